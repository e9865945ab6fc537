-- Counts a shard's streams, its active incidents and the streams under each term, and gives the index's version.
local names, active, index, version = unpack(KEYS)
local counts = {tonumber(redis.call('GET', version) or 0), redis.call('ZCARD', names), redis.call('ZCARD', active)}
for _, term in ipairs(ARGV) do
  counts[#counts + 1] = redis.call('ZLEXCOUNT', index, '[' .. term .. '\0', '(' .. term .. '\1')
end
return counts
