-- KEYS: each stream's hash and history. For each, gives its fields and all its rows, or 0 if a key has another type.
local found = {}
for at = 1, #KEYS, 2 do
  local fields = redis.pcall('HMGET', KEYS[at], 'head', 'plan', 'state', 'about')
  local rows = redis.pcall('LRANGE', KEYS[at + 1], 0, -1)
  found[#found + 1] = (fields.err or rows.err) and 0
    or {fields[1] or '', fields[2] or '', fields[3] or '', fields[4] or '', table.concat(rows)}
end
return found
