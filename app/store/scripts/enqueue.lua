-- Takes incidents' events, and drops repeats. Gives how many went to the inbox, to be grouped; the others are queued.
-- An incident ends the way that it began, even if the webhook has changed meanwhile.
local is_grouped, for_groups = ARGV[1] == '1', 0
for at = 2, #ARGV, 6 do
  local id, incident, _, _, event, type = unpack(ARGV, at, at + 5)
  local is_opening, is_member = type == 'incident.opened', redis.call('HEXISTS', members, incident) == 1
  local is_closed = redis.call('ZSCORE', closed, incident)
  local joins = is_grouped and is_opening and not is_member and not is_closed
    and redis.call('HEXISTS', announced, incident) == 0 and redis.call('HEXISTS', letters, id) == 0
  if joins or (is_member and not is_opening and not is_closed) then
    redis.call('XADD', inbox, '*', 'event', event)
    if joins then redis.call('HSET', members, incident, '') end
    if type == 'incident.resolved' then redis.call('ZADD', closed, now, incident) end
    for_groups = for_groups + 1
  elseif not is_member and type ~= 'incident.followed' and not (is_opening and is_closed) then
    file_event(at)
  end
end
return for_groups
