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
local follower = redis.call('HGET', parked, id)
if follower then
  redis.call('ZADD', due, now, follower)
  redis.call('HDEL', parked, id)
end
for _, old in ipairs(redis.call('ZRANGE', delivered, 0, -kept - 1)) do
  redis.call('ZREM', delivered, old)
  redis.call('ZREM', log, old)
  redis.call('HDEL', letters, old)
end
