-- Reads when tasks were listed as due, and the start of queues.
--
-- KEYS: the list of due work; then the queues. ARGV: how many entries of each queue; then the tasks.
-- Gives a score or '' for each task, and for each queue its entries, or 0 if there is no such queue.
local marks, queues = {}, {}
for at = 2, #ARGV do marks[at - 1] = redis.call('ZSCORE', KEYS[1], ARGV[at]) or '' end
for at = 2, #KEYS do
  queues[at - 1] = redis.call('EXISTS', KEYS[at]) == 1 and redis.call('XRANGE', KEYS[at], '-', '+', 'COUNT', ARGV[1]) or 0
end
return {marks, queues}
