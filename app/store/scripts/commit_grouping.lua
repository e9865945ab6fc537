-- Writes a step of a webhook's grouping with the letters that it gave rise to, all or none.
-- Gives 0 if another process came first.
--
-- ARGV: the version that was read, the new one, the state, and 1 to clear the roster; then lists, each after its length.
if (redis.call('HGET', grouping, 'version') or '') ~= ARGV[1] then return 0 end
redis.call('HSET', grouping, 'version', ARGV[2], 'state', ARGV[3])
if ARGV[4] == '1' then redis.call('UNLINK', roster) end

local next_list = 5
local function each(width, action)
  local first, length = next_list + 1, tonumber(ARGV[next_list])
  next_list = first + length * width
  for at = first, next_list - 1, width do action(at, unpack(ARGV, at, at + width - 1)) end
end

each(1, function(_, entry) redis.call('XDEL', inbox, entry) end)
each(2, function(_, incident, member) redis.call('HSET', members, incident, member) end)
each(2, function(_, place, incident) redis.call('HSET', roster, place, incident) end)
each(1, function(_, place) redis.call('HDEL', roster, place) end)
each(1, function(_, incident)
  redis.call('HDEL', members, incident)
  redis.call('ZADD', closed, now, incident)
end)
each(6, file_event)
each(2, function(at, id, letter)
  local moment = file(id, letter, at)
  redis.call('ZADD', in_turn, 0, id)
  start_turn(group_stem(id), moment)
end)
each(2, function(_, id, unreadable) redis.call('HSET', letters, id, unreadable) end)
redis.call('ZREMRANGEBYSCORE', closed, '-inf', now - MILLISECONDS_CLOSED)
return 1
