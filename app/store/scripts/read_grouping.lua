-- Gives the time, the grouping's version and state, and the oldest events of the inbox, all at one instant.
local stored = redis.call('HMGET', grouping, 'version', 'state')
return {now, stored[1] or '', stored[2] or '', redis.call('XRANGE', inbox, '-', '+', 'COUNT', ARGV[1])}
