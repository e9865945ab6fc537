-- A write that changes nothing, since the key never exists. Redis refuses it whenever it would refuse a commit.
redis.call('SET', KEYS[1], '', 'XX')
