-- Deletes a letter, and gives 1 if there was one. A resolution that waited for it falls due.
local id = ARGV[1]
for _, index in ipairs({due, log, pending, delivered, dead}) do redis.call('ZREM', index, id) end
local follower = redis.call('HGET', parked, id)
if follower then
  redis.call('ZADD', due, now, follower)
  redis.call('HDEL', parked, id)
end
return redis.call('HDEL', letters, id)
