-- Writes one shard's changes, all or none. Returns nothing, or the shard's clock if another writer came first.
--
-- KEYS: the clock; each stream's hash and history; then the keys that the commands refer to by number.
-- ARGV: the number of streams, the first and last new stamp;
--       for each stream, packed as ADVANCE: the head that it must have, its new head, its rows' width, and its new rows;
--       then commands, each as: name, key number, number of arguments, arguments.
local streams, first_stamp, last_stamp = tonumber(ARGV[1]), ARGV[2], ARGV[3]
local call, try = redis.call, redis.pcall

local function append_rows(history, rows, width)
  if #rows == width then return try('RPUSH', history, rows) end
  local pieces, reply = {}, 0
  for from = 1, #rows, width do
    pieces[#pieces + 1] = string.sub(rows, from, from + width - 1)
    if #pieces == 1000 or from + width > #rows then
      pieces, reply = {}, try('RPUSH', history, unpack(pieces))
    end
  end
  return reply
end

local clock = call('GET', KEYS[1]) or '0'
if first_stamp ~= '' and tonumber(first_stamp) <= tonumber(clock) then return clock end
local heads, widths, rows = {}, {}, {}
for stream = 1, streams do
  local expected
  expected, heads[stream], widths[stream], rows[stream] = struct.unpack(ADVANCE, ARGV[3 + stream])
  if (try('HGET', KEYS[2 * stream], 'head') or '') ~= expected then return clock end
end

-- Redis undoes nothing itself. Only this can fail, on a key of another type or as the first write to a full Redis.
for stream = 1, streams do
  local reply = append_rows(KEYS[2 * stream + 1], rows[stream], widths[stream])
  if type(reply) == 'table' then
    for done = 1, stream - 1 do
      if rows[done] ~= '' then call('LTRIM', KEYS[2 * done + 1], 0, -#rows[done] / widths[done] - 1) end
    end
    return string.find(reply.err, 'WRONGTYPE') and clock or reply
  end
end
for stream = 1, streams do
  if heads[stream] ~= '' then call('HSET', KEYS[2 * stream], 'head', heads[stream]) end
end
if last_stamp ~= '' then call('SET', KEYS[1], last_stamp) end

local own = {}

-- One stream's log that has been replaced by something else is left as it is, and must not stop the commit halfway.
local function is_foreign(log) return type(try('ZCARD', log)) == 'table' end

function own.APPEND_ROWS(history, packed, width)
  append_rows(history, packed, tonumber(width))
end

-- What leaves a stream's log leaves its shard's too.
function own.KEEP_NEWEST(log, shard_log, count)
  if is_foreign(log) then return count == '0' and call('DEL', log) end
  for _, entry in ipairs(call('ZRANGE', log, 0, -count - 1)) do
    call('ZREM', KEYS[tonumber(shard_log)], entry)
  end
  call('ZREMRANGEBYRANK', log, 0, -count - 1)
end

local at = streams + 4
while at <= #ARGV do
  local name, key, last = ARGV[at], KEYS[tonumber(ARGV[at + 1])], at + 2 + tonumber(ARGV[at + 2])
  if own[name] then
    own[name](key, unpack(ARGV, at + 3, last))
  else
    local reply = try(name, key, unpack(ARGV, at + 3, last))
    if type(reply) == 'table' and reply.err and not string.find(reply.err, 'WRONGTYPE') then return reply end
  end
  at = last + 1
end
