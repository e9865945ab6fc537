-- Deletes entries from queues, and clears or puts off the tasks that have not been listed again since they were read.
--
-- KEYS: the list of due work; then the queues.
-- ARGV: for each queue, a number of entries and their ids; then for each task: it, its score as read, a new score or ''.
local due, at = KEYS[1], 1
for queue = 2, #KEYS do
  local last = at + tonumber(ARGV[at])
  redis.call('XDEL', KEYS[queue], unpack(ARGV, at + 1, last))
  at = last + 1
end
for first = at, #ARGV, 3 do
  local task, score, again_at = unpack(ARGV, first, first + 2)
  if redis.call('ZSCORE', due, task) == score then
    if again_at == '' then redis.call('ZREM', due, task) else redis.call('ZADD', due, again_at, task) end
  end
end
