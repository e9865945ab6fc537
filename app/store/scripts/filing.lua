-- Stands before each script that adds letters to a queue. `at` is where in ARGV a letter was found.
local function file(id, letter, at)
  -- The fraction keeps the order of letters that are queued together.
  local place = now + at / (#ARGV + 1)
  redis.call('HSET', letters, id, letter)
  redis.call('ZADD', log, place, id)
  redis.call('ZADD', pending, place, id)
  return place - 1
end

-- Queues an incident's opening once. Its resolution is queued only after that, and waits for it.
local function file_event(at)
  local id, incident, letter, follows, event = unpack(ARGV, at, at + 4)
  local is_news = redis.call('HEXISTS', letters, id) == 0
    and redis.call('HEXISTS', announced, incident) == (follows == '' and 0 or 1)
  if not is_news then return end
  local moment = file(id, letter, at)
  if follows == '' then redis.call('HSET', announced, incident, event) else redis.call('HDEL', announced, incident) end
  if follows ~= '' and redis.call('ZSCORE', due, follows) then
    redis.call('HSET', parked, follows, id)
  else
    redis.call('ZADD', due, moment, id)
  end
end

