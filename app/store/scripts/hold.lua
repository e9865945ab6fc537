-- Moves silenced openings from the outbox to the held ones, unless their incidents have been resolved.
local outbox, held, active = unpack(KEYS)
for at = 1, #ARGV, 3 do
  local entry, incident, event = unpack(ARGV, at, at + 2)
  local stamp = string.match(incident, '^%d+')
  if redis.call('XDEL', outbox, entry) == 1 and redis.call('ZCOUNT', active, stamp, stamp) > 0 then
    redis.call('HSET', held, incident, event)
  end
end
