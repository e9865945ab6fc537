-- Makes a letter due now. It still waits for its incident's or its group's earlier letters.
local id, letter = unpack(ARGV)
if redis.call('HEXISTS', letters, id) == 0 then return end
redis.call('HSET', letters, id, letter)
for _, index in ipairs({dead, delivered, bulky}) do redis.call('ZREM', index, id) end
redis.call('ZADD', pending, 'NX', now, id)
if group_stem(id) then
  redis.call('ZADD', in_turn, 0, id)
  if redis.call('ZSCORE', due, id) then redis.call('ZADD', due, now, id) end
  start_turn(group_stem(id), now)
else
  take_turn(id, now)
end
