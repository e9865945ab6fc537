-- Stands before each script that adds letters to a queue. `at` is where in ARGV a letter was found.
local function file(id, letter, at)
  -- The fraction keeps the order of letters that are queued together.
  local place = now + at / (#ARGV + 1)
  redis.call('HSET', letters, id, letter)
  redis.call('ZADD', log, place, id)
  redis.call('ZADD', pending, place, id)
  return place - 1
end

-- Queues an incident's opening once. Its update and its resolution are queued only after that.
local function file_event(at)
  local id, incident, letter, follows, event, type = unpack(ARGV, at, at + 5)
  local told = redis.call('HGET', announced, incident)
  local is_news = (follows == '' and not told) or (follows ~= '' and told and told ~= event)
  if not is_news or redis.call('HEXISTS', letters, id) == 1 then return end
  local moment = file(id, letter, at)
  if type == 'incident.resolved' then
    redis.call('HDEL', announced, incident)
  else
    redis.call('HSET', announced, incident, event)
  end
  take_turn(id, moment)
end

