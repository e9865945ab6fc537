-- Puts held openings back in the outbox.
local outbox, held = unpack(KEYS)
for _, incident in ipairs(ARGV) do
  local event = redis.call('HGET', held, incident)
  if event then
    redis.call('XADD', outbox, '*', 'event', event)
    redis.call('HDEL', held, incident)
  end
end
