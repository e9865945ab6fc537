-- Queues an incident's opening once. Its resolution is queued only after that, and waits for it.
for at = 1, #ARGV, 5 do
  local id, incident, letter, follows, event = unpack(ARGV, at, at + 4)
  local is_news = redis.call('HEXISTS', letters, id) == 0
    and redis.call('HEXISTS', announced, incident) == (follows == '' and 0 or 1)
  if is_news then
    -- The fraction keeps the order of letters that are queued together.
    local place = now + at / (#ARGV + 1)
    redis.call('HSET', letters, id, letter)
    redis.call('ZADD', log, place, id)
    redis.call('ZADD', pending, place, id)
    if follows == '' then redis.call('HSET', announced, incident, event) else redis.call('HDEL', announced, incident) end
    if follows ~= '' and redis.call('ZSCORE', due, follows) then
      redis.call('HSET', parked, follows, id)
    else
      redis.call('ZADD', due, place - 1, id)
    end
  end
end
