-- Stands before each script that works on a shard's journal. `records.py` describes a record.
--
-- KEYS: the clock and the journal; then the script's own `keys`.
-- ARGV: the number and nonce of the last record that the caller knows, and the number before its first;
--       then the script's own `arguments`.
local call, try = redis.call, redis.pcall
local clock, journal, known_number, known_nonce = KEYS[1], KEYS[2], tonumber(ARGV[1]), ARGV[2]
local keys, arguments = {}, {}
for at = 3, #KEYS do keys[at - 2] = KEYS[at] end
for at = 4, #ARGV do arguments[at - 3] = ARGV[at] end

local function nonce_of(record) return string.sub(record or '', 1, NONCE_SIZE) end

-- The clock holds the last stamp, and the last record's number and nonce. In format 1 it is a string: the stamp.
local fields = try('HMGET', clock, 'stamp', 'number', 'nonce')
local clock_is_a_string = fields.err ~= nil
if clock_is_a_string then fields = {call('GET', clock)} end
local stamp, number, nonce = fields[1] or '0', tonumber(fields[2]), fields[3] or ''
if not number then number, nonce = call('LLEN', journal), nonce_of(call('LINDEX', journal, -1)) end

-- As after a failover that has undone a compaction.
local function has_older_records() return number - call('LLEN', journal) < tonumber(ARGV[3]) end

-- The records after the known one, and 1. If the caller's copy no longer fits the journal: all records, and 0.
local function news()
  local behind = has_older_records() and -1 or number - known_number
  if behind == 0 and nonce == known_nonce then return {}, 1 end
  if behind > 0 then
    local records = call('LRANGE', journal, -behind - 1, -1)
    if known_number == 0 and #records == behind then return records, 1 end
    if #records > behind and nonce_of(table.remove(records, 1)) == known_nonce then return records, 1 end
  end
  return call('LRANGE', journal, 0, -1), 0
end

local function with_news(reply, records, follows)
  if not records then records, follows = news() end
  return {number, nonce, call('LLEN', journal), follows, records, reply}
end

local function add_ids(set, packed, from, last, stride)
  for at = from, last, stride do set[string.sub(packed, at, at + ID_SIZE - 1)] = true end
  return set
end

local function has_any(set, packed, from, last, stride)
  for at = from, last, stride do
    if set[string.sub(packed, at, at + ID_SIZE - 1)] then return true end
  end
  return false
end

