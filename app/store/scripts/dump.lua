-- Reads keys at one instant. For each that exists: its number, type, milliseconds to live, and content.
local readers = {
  string = function(key) return {redis.call('GET', key)} end,
  hash = function(key) return redis.call('HGETALL', key) end,
  list = function(key) return redis.call('LRANGE', key, 0, -1) end,
  zset = function(key) return redis.call('ZRANGE', key, 0, -1, 'WITHSCORES') end,
  stream = function(key)
    local flat = {}
    for _, entry in ipairs(redis.call('XRANGE', key, '-', '+')) do
      for _, part in ipairs({entry[1], entry[2][1], entry[2][2]}) do flat[#flat + 1] = part end
    end
    return flat
  end,
}
local function dump(wanted)
  local found = {}
  for number, key in ipairs(wanted) do
    local kind = redis.call('TYPE', key).ok
    if readers[kind] then found[#found + 1] = {number, kind, redis.call('PTTL', key), readers[kind](key)} end
  end
  return found
end
