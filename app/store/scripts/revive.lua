-- Makes a letter due now. A resolution still waits for its opening, and a group's letter for its turn.
local id, letter = unpack(ARGV)
if redis.call('HEXISTS', letters, id) == 0 then return end
redis.call('HSET', letters, id, letter)
for _, index in ipairs({dead, delivered, bulky}) do redis.call('ZREM', index, id) end
redis.call('ZADD', pending, 'NX', now, id)
local opening = string.gsub(id, 'resolved$', 'opened')
if group_stem(id) then
  redis.call('ZADD', in_turn, 0, id)
  if redis.call('ZSCORE', due, id) then redis.call('ZADD', due, now, id) end
  start_turn(group_stem(id), now)
elseif opening ~= id and redis.call('ZSCORE', due, opening) then
  redis.call('HSET', parked, opening, id)
else
  redis.call('ZADD', due, now, id)
end
