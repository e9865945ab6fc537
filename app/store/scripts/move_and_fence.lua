-- Gives the first half of KEYS the names in the second half. The first key, a hash, leaves a string in its place.
-- ARGV: the seconds for which that string stays, if not for ever.
local half, is_fenced = #KEYS / 2, type(redis.pcall('HLEN', KEYS[1])) == 'table'
for at = is_fenced and 2 or 1, half do
  if redis.call('EXISTS', KEYS[at]) == 1 then redis.call('RENAME', KEYS[at], KEYS[half + at]) end
end
-- A full Redis refuses only a script's first write, and never a deletion.
redis.call('DEL', KEYS[1])
redis.call('SET', KEYS[1], 'moved')
if ARGV[1] then redis.call('EXPIRE', KEYS[1], ARGV[1]) end
