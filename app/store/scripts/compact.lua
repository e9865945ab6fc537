-- One step of moving the journal's records, up to the known one, to their streams' tails. Gives 1, or 0 to give up.
--
-- keys: the compaction's ticket; then the tails.
-- arguments: the ticket that the step before left, or '' to begin; the one to leave, or '' to drop the records;
--            then a segment for each tail.
-- Each step leaves another ticket. So if a failover loses a step, the next gives up, and no record is dropped.
local ticket, expected, following = keys[1], arguments[1], arguments[2]
local index = known_number - number - 1
if index >= -1 or nonce_of(call('LINDEX', journal, index)) ~= known_nonce then return 0 end
if has_older_records() or (call('GET', ticket) or '') ~= expected then return 0 end

for at = 2, #keys do
  -- A deleted stream has no tail, and a key of another type is left as it is.
  local reply = try('RPUSHX', keys[at], arguments[at + 1])
  if type(reply) == 'table' and not string.find(reply.err, 'WRONGTYPE') then return reply end
end
if following == '' then
  call('LTRIM', journal, index + 1, -1)
  call('DEL', ticket)
else
  call('SET', ticket, following, 'PX', MILLISECONDS)
end
return 1
