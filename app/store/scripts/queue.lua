-- Stands before each script that works on a webhook's queue.
local letters, due, log, pending, delivered, dead, parked, announced, paused = unpack(KEYS)
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
