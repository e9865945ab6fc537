-- Turns a shard's clock from format 1's string into a hash, and begins a sweep of its streams if it has any.
local clock, names, sweep = unpack(KEYS)
if type(redis.pcall('HLEN', clock)) == 'table' or redis.call('EXISTS', clock) == 0 then
  local stamp = redis.call('GET', clock) or 0
  redis.call('DEL', clock)
  redis.call('HSET', clock, 'stamp', stamp)
end
-- A full Redis refuses only a script's first write, and never a deletion.
redis.call('DEL', sweep)
if redis.call('ZCARD', names) > 0 then redis.call('SET', sweep, '') end
