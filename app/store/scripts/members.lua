-- For each argument, 1 if the sorted set holds it and 0 if not. ZMSCORE would need Redis 6.2.
local found = {}
for at, member in ipairs(ARGV) do found[at] = redis.call('ZSCORE', KEYS[1], member) and 1 or 0 end
return found
