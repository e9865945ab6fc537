-- Records an attempt. Only delivered letters are ever trimmed.
local id, letter, status, wait, pause, kept = unpack(ARGV)
if redis.call('HEXISTS', letters, id) == 0 or redis.call('ZSCORE', delivered, id) then return end
if status == 'pending' and not redis.call('ZSCORE', due, id) then return end

redis.call('HSET', letters, id, letter)
if tonumber(pause) > 0 then redis.call('SET', paused, 1, 'PX', pause) end
if status == 'pending' then
  redis.call('ZADD', due, now + wait, id)
  return
end

for _, index in ipairs({due, pending, dead}) do redis.call('ZREM', index, id) end
redis.call('ZADD', status == 'dead' and dead or delivered, now, id)
redis.call('ZADD', log, 'NX', now, id)
let_next_go(id)
if status ~= 'dead' and #letter > BULKY_BYTES then redis.call('ZADD', bulky, now, id) end

local function trim(index, most)
  for _, old in ipairs(redis.call('ZRANGE', index, 0, -most - 1)) do
    for _, other in ipairs({delivered, bulky, log}) do redis.call('ZREM', other, old) end
    redis.call('HDEL', letters, old)
  end
end
trim(bulky, BULKY_KEPT)
trim(delivered, kept)
