-- Stands before each script that works on a webhook's queue.
local letters, due, log, pending, delivered, dead, parked, announced, paused, _, in_turn, bulky,
  inbox, grouping, members, roster, closed = unpack(KEYS)
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

-- A group's letters have ids that differ only in a final number. Gives the rest, or nil for any other letter.
local function group_stem(id)
  return string.match(id, '^(msg_group_.*_)%d+$')
end

-- Of a group's pending letters, only the first is due.
local function start_turn(stem, moment)
  local first = redis.call('ZRANGEBYLEX', in_turn, '[' .. stem, '(' .. stem .. '~', 'LIMIT', 0, 1)[1]
  if first then redis.call('ZADD', due, 'NX', moment, first) end
end

-- The letter is no longer pending, so the one that waited for it falls due.
local function let_next_go(id)
  local follower = redis.call('HGET', parked, id)
  if follower then
    redis.call('ZADD', due, now, follower)
    redis.call('HDEL', parked, id)
  end
  if redis.call('ZREM', in_turn, id) == 1 then start_turn(group_stem(id), now) end
end

