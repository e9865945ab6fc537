-- Sets a field of a hash if it is as expected. A new field must not take the hash past its size.
local name, expected, new, most = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4])
if (redis.call('HGET', KEYS[1], name) or '') ~= expected then return 0 end
if expected == '' and redis.call('HLEN', KEYS[1]) >= most then return 0 end
redis.call('HSET', KEYS[1], name, new)
return 1
