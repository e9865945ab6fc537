-- Sets a string to ARGV[2] if it is ARGV[1], where '' stands for no key. Gives what it then is.
local found = redis.call('GET', KEYS[1]) or ''
if found ~= ARGV[1] then return found end
-- A full Redis refuses only a script's first write, and never a deletion.
redis.call('DEL', KEYS[1])
redis.call('SET', KEYS[1], ARGV[2])
return ARGV[2]
