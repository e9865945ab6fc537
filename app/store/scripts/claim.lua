-- Gives the milliseconds until more is due, then each claimed letter after its id. Unless settled, they fall due again.
local count, lease, pause = ARGV[1], ARGV[2], tonumber(ARGV[3])
local resting = redis.call('PTTL', paused)
if resting > 0 then return {resting} end

local found = {0}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', due, '-inf', now, 'LIMIT', 0, count)) do
  local letter = redis.call('HGET', letters, id)
  if letter then
    redis.call('ZADD', due, now + lease, id)
    found[#found + 1] = id
    found[#found + 1] = letter
  else
    for _, index in ipairs({due, pending}) do redis.call('ZREM', index, id) end
    let_next_go(id)
  end
end
if #found > 1 and pause > 0 then redis.call('SET', paused, 1, 'PX', pause) end
local first = redis.call('ZRANGE', due, 0, 0, 'WITHSCORES')[2]
found[1] = first and math.max(math.ceil(first - now), 0) or 60000
return found
