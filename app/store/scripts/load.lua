-- Reads streams and receipts, and may take the shard's lease.
--
-- keys: the lease; each stream's hash, tail and chunks; then the receipts.
-- arguments: the number of streams, and of the chunks wanted of each; the caller's token, and any ids to lease.
-- Gives 0 if another has leased one of those ids. Otherwise whether the caller has the lease, the streams and the receipts.
-- For a stream it gives 0 if there is none, 1 if its keys are not a stream's, or else its fields, tail and chunks.
local lease, streams, chunks_wanted = keys[1], tonumber(arguments[1]), tonumber(arguments[2])
local token, ids, has_lease = arguments[3], arguments[4], 0

if ids ~= '' then
  local held = call('GET', lease)
  if not held or string.sub(held, 1, #token) == token then
    -- A full Redis refuses it, and the caller does without.
    has_lease = try('SET', lease, token .. ids, 'PX', LEASE_MILLISECONDS).ok and 1 or 0
  elseif has_any(add_ids({}, ids, 1, #ids, ID_SIZE), held, #token + 1, #held, ID_SIZE) then
    return with_news(0)
  end
end

local function read(hash, tail, chunks)
  local stored = try('HMGET', hash, 'head', 'plan', 'state', 'about', 'archive')
  if stored.err then return 1 end
  if not stored[1] then return call('EXISTS', hash) end
  for at = 2, 5 do stored[at] = stored[at] or '' end
  stored[6] = try('LRANGE', tail, 0, -1)
  -- An empty range still shows a key of another type.
  stored[7] = chunks_wanted > 0 and try('LRANGE', chunks, -chunks_wanted, -1) or try('LRANGE', chunks, 1, 0)
  return (stored[6].err or stored[7].err) and 1 or stored
end

local found, receipts = {}, {}
for stream = 1, streams do found[stream] = read(unpack(keys, 3 * stream - 1, 3 * stream + 1)) end
for at = 3 * streams + 2, #keys do receipts[#receipts + 1] = call('GET', keys[at]) or '' end
return with_news({has_lease, found, receipts})
