-- Makes a letter due now. A resolution still waits for its opening.
local id, letter = unpack(ARGV)
if redis.call('HEXISTS', letters, id) == 0 then return end
redis.call('HSET', letters, id, letter)
redis.call('ZREM', dead, id)
redis.call('ZREM', delivered, id)
redis.call('ZADD', pending, 'NX', now, id)
local opening = string.gsub(id, 'resolved$', 'opened')
if opening ~= id and redis.call('ZSCORE', due, opening) then
  redis.call('HSET', parked, opening, id)
else
  redis.call('ZADD', due, now, id)
end
