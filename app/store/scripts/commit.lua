-- Writes one shard's changes, all or none. The known number is -1 for a commit that relies on no stream.
--
-- keys: the lease; then those that the checks and commands refer to by number.
-- arguments: the record, or ''; the ids of the streams that it relies on, besides those of its rows;
--            its first and last new stamp, or ''; the token of a lease to give back, or ''; 1 if it frees memory;
--            the number of checks; the checks, each as: HEAD or LIST, key number, the head expected;
--            then the commands, each as: name, key number, number of arguments, arguments.
-- Gives the journal's length if it is done and there is no news. Otherwise the news, with '' if it is done, or
-- with the last stamp if another writer came first.
local record, relied_on, first_stamp, last_stamp, token, frees, checks = unpack(arguments, 1, 7)
local commands_at = 8 + 3 * tonumber(checks)
local records, follows = {}, 1
if known_number >= 0 then records, follows = news() end

-- Nil for a record whose length shows that it is damaged.
local function end_of_rows(one)
  if #one < ROWS_AT then return nil end
  local rows, touched = struct.unpack('<I4I4', one, COUNTS_AT + 1)
  local last = ROWS_AT + rows * ROW_SIZE
  return last + touched * ID_SIZE == #one and last or nil
end

local function is_overtaken()
  if follows == 0 or (first_stamp ~= '' and tonumber(first_stamp) <= tonumber(stamp)) then return true end
  if #records > 0 then
    local ids = add_ids({}, relied_on, 1, #relied_on, ID_SIZE)
    add_ids(ids, record, ROWS_AT + 1, end_of_rows(record) or 0, ROW_SIZE)
    for _, other in ipairs(records) do
      local last = end_of_rows(other)
      if not last or has_any(ids, other, ROWS_AT + 1, last, ROW_SIZE) then return true end
      if has_any(ids, other, last + 1, #other, ID_SIZE) then return true end
    end
  end
  for at = 8, commands_at - 1, 3 do
    local key = keys[tonumber(arguments[at + 1])]
    if arguments[at] == 'LIST' then
      if type(try('LLEN', key)) == 'table' then return true end
    elseif (try('HGET', key, 'head') or '') ~= arguments[at + 2] then
      return true
    end
  end
  return false
end

if is_overtaken() then return with_news(stamp, records, follows) end

-- Redis undoes nothing itself. When it is full it refuses a script's first write, if that takes memory, and no other.
local kept = 0
if frees == '1' then
  -- It fails on a key of another type, which must show before anything is written.
  call('LLEN', journal)
  call('DEL', keys[1])
end
if record ~= '' then
  kept, number, nonce = call('RPUSH', journal, record), number + 1, nonce_of(record)
end
if record ~= '' or last_stamp ~= '' then
  -- As a hash, it also keeps release 0.1.0 from writing to this shard.
  if clock_is_a_string then
    -- Written first, so that a full Redis refuses the commit before anything is deleted.
    call('SET', clock, stamp)
    call('DEL', clock)
  end
  call('HSET', clock, 'stamp', last_stamp ~= '' and last_stamp or stamp, 'number', number, 'nonce', nonce)
end

local own = {}

-- One stream's log that has been replaced by something else is left as it is, and must not stop the commit halfway.
local function is_foreign(log) return type(try('ZCARD', log)) == 'table' end

-- What leaves a stream's log leaves its shard's too.
function own.KEEP_NEWEST(log, shard_log, count)
  if is_foreign(log) then return count == '0' and call('DEL', log) end
  for _, entry in ipairs(call('ZRANGE', log, 0, -count - 1)) do
    call('ZREM', keys[tonumber(shard_log)], entry)
  end
  call('ZREMRANGEBYRANK', log, 0, -count - 1)
end

-- Redis keeps no empty list, so a tail begins with an empty marker.
function own.EMPTY_TAIL(tail)
  call('DEL', tail)
  call('RPUSH', tail, '')
end

-- A backup has no queues. Each is then made anew from its source's history, which has these rows too.
function own.ENQUEUE(queue, kept, ...)
  if call('EXISTS', queue) == 0 then return end
  for _, entry in ipairs({...}) do try('XADD', queue, 'MAXLEN', kept, '*', 'rows', entry) end
end

local at = commands_at
while at <= #arguments do
  local name, key, last = arguments[at], keys[tonumber(arguments[at + 1])], at + 2 + tonumber(arguments[at + 2])
  if own[name] then
    own[name](key, unpack(arguments, at + 3, last))
  else
    local reply = try(name, key, unpack(arguments, at + 3, last))
    if type(reply) == 'table' and reply.err and not string.find(reply.err, 'WRONGTYPE') then return reply end
  end
  at = last + 1
end

if token ~= '' and string.sub(call('GET', keys[1]) or '', 1, #token) == token then call('DEL', keys[1]) end
if #records == 0 then return kept end
if record ~= '' then records[#records + 1] = record end
return with_news('', records, follows)
