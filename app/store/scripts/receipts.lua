-- Reads receipts at one instant. One that is missing is empty.
local found = {}
for at, key in ipairs(KEYS) do found[at] = redis.call('GET', key) or '' end
return found
