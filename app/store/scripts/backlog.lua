-- Gives the length of an outbox or of a sorted set of times, and the age of its oldest entry in milliseconds.
local key, length, oldest = KEYS[1], nil, nil
if ARGV[1] == 'outbox' then
  local first = redis.call('XRANGE', key, '-', '+', 'COUNT', 1)[1]
  length, oldest = redis.call('XLEN', key), first and string.match(first[1], '^%d+')
else
  length, oldest = redis.call('ZCARD', key), redis.call('ZRANGE', key, 0, 0, 'WITHSCORES')[2]
end
local clock = redis.call('TIME')
return {length, oldest and math.max(clock[1] * 1000 + clock[2] / 1000 - oldest, 0) or 0}
