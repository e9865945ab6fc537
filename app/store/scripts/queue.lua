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

-- An incident's letter waits for the last of its earlier ones that is pending, or else is due at this moment.
local EARLIER = {updated = {'opened'}, resolved = {'updated', 'opened'}}
local function take_turn(id, moment)
  local stem, step = string.match(id, '^(.*_)(%a+)$')
  for _, earlier in ipairs(EARLIER[step] or {}) do
    if redis.call('ZSCORE', pending, stem .. earlier) then
      -- A resolution that waited for the opening now waits for this update, which is being sent again.
      local displaced = redis.call('HGET', parked, stem .. earlier)
      if displaced and displaced ~= id then redis.call('HSET', parked, id, displaced) end
      redis.call('HSET', parked, stem .. earlier, id)
      return
    end
  end
  redis.call('ZADD', due, moment, id)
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

