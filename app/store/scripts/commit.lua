-- Writes one shard's changes, all or none. Returns nothing, or the shard's clock if another writer came first.
--
-- KEYS: the clock; each stream's hash and history; then the keys that the commands refer to by number.
-- ARGV: the number of streams, the first and last new stamp;
--       for each stream, the head that it must have, its new head, its new rows and their width;
--       then commands, each as: name, key number, number of arguments, arguments.
local streams, first_stamp, last_stamp = tonumber(ARGV[1]), ARGV[2], ARGV[3]

local clock = redis.call('GET', KEYS[1]) or '0'
if first_stamp ~= '' and tonumber(first_stamp) <= tonumber(clock) then return clock end
for stream = 1, streams do
  if (redis.pcall('HGET', KEYS[2 * stream], 'head') or '') ~= ARGV[4 * stream] then return clock end
end

if last_stamp ~= '' then redis.call('SET', KEYS[1], last_stamp) end

local own = {}

function own.APPEND_ROWS(history, rows, width)
  width = tonumber(width)
  local pieces = {}
  for from = 1, #rows, width do
    pieces[#pieces + 1] = string.sub(rows, from, from + width - 1)
    if #pieces == 1000 or from + width > #rows then
      redis.call('RPUSH', history, unpack(pieces))
      pieces = {}
    end
  end
end

-- What leaves a stream's log leaves its shard's too.
function own.KEEP_NEWEST(log, shard_log, count)
  for _, entry in ipairs(redis.call('ZRANGE', log, 0, -count - 1)) do
    redis.call('ZREM', KEYS[tonumber(shard_log)], entry)
  end
  redis.call('ZREMRANGEBYRANK', log, 0, -count - 1)
end

for stream = 1, streams do
  local head, rows, width = ARGV[4 * stream + 1], ARGV[4 * stream + 2], ARGV[4 * stream + 3]
  if head ~= '' then
    redis.call('HSET', KEYS[2 * stream], 'head', head)
    own.APPEND_ROWS(KEYS[2 * stream + 1], rows, width)
  end
end

local at = 4 * streams + 4
while at <= #ARGV do
  local name, key, last = ARGV[at], KEYS[tonumber(ARGV[at + 1])], at + 2 + tonumber(ARGV[at + 2])
  if own[name] then
    own[name](key, unpack(ARGV, at + 3, last))
  else
    redis.call(name, key, unpack(ARGV, at + 3, last))
  end
  at = last + 1
end
