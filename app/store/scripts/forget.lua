-- Deletes a letter, and gives 1 if there was one. A letter that waited for it falls due.
local id = ARGV[1]
for _, index in ipairs({due, log, pending, delivered, dead, bulky}) do redis.call('ZREM', index, id) end
let_next_go(id)
return redis.call('HDEL', letters, id)
