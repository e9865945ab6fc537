-- Reads streams, and receipts, at one instant.
--
-- KEYS: each stream's hash and history; then the receipts.
-- ARGV: the fewest rows of history wanted; then, for each stream, the head that the caller already has.
-- For a stream it gives 0 if the head is that one, 1 if its keys are not a stream's, or else its fields and rows.
local wanted, streams, found = tonumber(ARGV[1]), #ARGV - 1, {}

for stream = 1, streams do
  local hash, history = KEYS[2 * stream - 1], KEYS[2 * stream]
  local head = redis.pcall('HGET', hash, 'head') or ''
  if type(head) == 'table' or (head == '' and redis.call('EXISTS', hash) == 1) then
    found[stream] = 1
  elseif head == ARGV[stream + 1] then
    found[stream] = 0
  else
    local count = math.max(wanted, string.byte(head, ROWS_SINCE_SNAPSHOT_AT + 1) or 0, 1)
    local rows = redis.pcall('LRANGE', history, -count, -1)
    local fields = redis.call('HMGET', hash, 'plan', 'state', 'about')
    found[stream] = rows.err and 1 or {head, fields[1] or '', fields[2] or '', fields[3] or '', table.concat(rows)}
  end
end

for key = 2 * streams + 1, #KEYS do
  found[#found + 1] = redis.call('GET', KEYS[key]) or ''
end
return found
