-- Tries each command in ARGV on a scratch key, written K. Gives the name and the error of each that fails.
local failed = {}
for _, line in ipairs(ARGV) do
  local words = {}
  for word in string.gmatch(line, '%S+') do words[#words + 1] = word == 'K' and KEYS[1] or word end
  local reply = redis.pcall(unpack(words))
  if type(reply) == 'table' and reply.err then failed[#failed + 1] = {words[1], reply.err} end
end
return failed
