-- For each stream's hash, gives 1 if its head is of that format, and otherwise 0.
local found = {}
for at, key in ipairs(KEYS) do
  local head = redis.pcall('HGET', key, 'head')
  found[at] = type(head) == 'string' and string.byte(head) == VERSION and 1 or 0
end
return found
