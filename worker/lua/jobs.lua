-- The calls of the API. A job exists only for its owner.

local FIELDS = {
  'format', 'kind', 'status', 'fraction', 'message', 'error', 'attempt',
  'created_at', 'started_at', 'finished_at', 'expires_at',
}

local function owns(owner, id)
  return redis.call('HGET', JOB .. id, 'owner') == owner
end

local function describe(id)
  local described = {'id', id}
  for index, value in ipairs(redis.call('HMGET', JOB .. id, unpack(FIELDS))) do
    if value then
      table.insert(described, FIELDS[index])
      table.insert(described, value)
    end
  end
  return described
end

function calls.submit(owner, id, format, kind, input, seconds, ttl, most, key, digest, request)
  local job = JOB .. id
  -- The client repeats a call whose answer it lost.
  if redis.call('EXISTS', job) == 1 then return {'created', describe(id)} end
  if key ~= '' then
    local earlier = redis.call('GET', KEY .. key)
    local before = earlier and redis.call('HGET', JOB .. earlier, 'digest')
    if before then return before == digest and {'repeated', describe(earlier)} or {'conflict'} end
  end
  -- Split jobs take turns, so most of them are waiting too.
  local waiting = redis.call('ZCARD', WAITING) + redis.call('SCARD', SPLIT)
  if waiting >= tonumber(most) then return {'full'} end
  redis.call(
    'HSET', job, 'format', format, 'kind', kind, 'owner', owner, 'status', 'queued',
    'input', input, 'seconds', seconds, 'ttl', ttl, 'request_id', request,
    'attempt', 0, 'fraction', 0, 'message', '', 'created_at', now
  )
  if key ~= '' then
    redis.call('HSET', job, 'key', key, 'digest', digest)
    redis.call('SET', KEY .. key, id)
  end
  -- An owner's jobs are ranked by time, made unique; the rank is the listing's cursor.
  local last = redis.call('ZRANGE', OWNER .. owner, -1, -1, 'WITHSCORES')[2] or 0
  redis.call('ZADD', OWNER .. owner, string.format('%d', math.max(now * 1000, last + 1)), id)
  redis.call('ZADD', WAITING, now, id)
  enqueue(id)
  return {'created', describe(id)}
end

function calls.get(owner, id)
  return owns(owner, id) and describe(id)
end

function calls.list(owner, before, count)
  local ranked = redis.call(
    'ZREVRANGEBYSCORE', OWNER .. owner, '(' .. before, '-inf', 'WITHSCORES', 'LIMIT', 0, count + 1
  )
  local jobs = {}
  for index = 1, math.min(#ranked, 2 * count), 2 do
    if owns(owner, ranked[index]) then table.insert(jobs, describe(ranked[index])) end
  end
  return {jobs, #ranked > 2 * count and string.format('%d', ranked[2 * count])}
end

function calls.cancel(owner, id)
  if not owns(owner, id) then return false end
  if redis.call('HEXISTS', JOB .. id, 'finished_at') == 0 then conclude(id, 'canceled') end
  return describe(id)
end

function calls.delete(owner, id)
  if not owns(owner, id) then return false end
  withdraw(id)
  local key = redis.call('HGET', JOB .. id, 'key')
  if key then redis.call('DEL', KEY .. key) end
  redis.call('UNLINK', JOB .. id)
  redis.call('ZREM', OWNER .. owner, id)
  redis.call('ZREM', EXPIRING, id .. ' ' .. owner)
  return 1
end

-- Writes first, so that it fails where a submission would.
function calls.probe()
  redis.call('SET', 'reliplan:probe', now)
  return slots()
end

function calls.statistics()
  local oldest = redis.call('ZRANGE', WAITING, 0, 0, 'WITHSCORES')[2] or now
  return {
    slots(), redis.call('ZCARD', WAITING), now - oldest, redis.call('ZCARD', LEASES),
    redis.call('SCARD', SPLIT), redis.call('HGETALL', STATS),
  }
end
