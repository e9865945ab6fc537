-- For wrk: random walks, whose levels are carried in a file from one run to the next.
-- Arguments: that file, the streams' prefix, their number, streams in a request, values for each.
local threads = {}
function setup(thread) threads[#threads + 1] = thread end

function init(arguments)
  file, prefix = arguments[1], arguments[2]
  streams, width, depth = tonumber(arguments[3]), tonumber(arguments[4]), tonumber(arguments[5])
  levels = {}
  for line in io.lines(file) do levels[#levels + 1] = tonumber(line) end
  math.randomseed(math.floor(math.abs(levels[1]) * 1000))
  turn = math.random(streams)
  wrk.headers["Content-Type"] = "application/json"
end

local function next_value(stream)
  levels[stream] = levels[stream] + math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
  return levels[stream]
end

function request()
  local items, stream = {}, nil
  for _ = 1, width do
    stream, turn = turn % streams + 1, turn + 1
    local named = width > 1 and string.format('"stream":"%s%d",', prefix, stream) or ""
    for _ = 1, depth do items[#items + 1] = string.format('{%s"value":%.4f}', named, next_value(stream)) end
  end
  local path = width > 1 and "/v1/observations" or "/v1/streams/" .. prefix .. stream .. "/observations"
  return wrk.format("POST", path, nil, #items > 1 and "[" .. table.concat(items, ",") .. "]" or items[1])
end

function done(summary, latency)
  local saved = io.open(threads[1]:get("file"), "w")
  saved:write(table.concat(threads[1]:get("levels"), "\n"))
  saved:close()
  local errors = summary.errors
  print(string.format(
    '{"requests": %d, "seconds": %f, "failed": %d, "p50_ms": %f, "p99_ms": %f}',
    summary.requests, summary.duration / 1e6, errors.status + errors.connect + errors.read + errors.write + errors.timeout,
    latency:percentile(50) / 1e3, latency:percentile(99) / 1e3
  ))
end
