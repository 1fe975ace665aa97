-- The calls of the workers. A unit's holder has a token, and without it can change nothing.

local MAX_ATTEMPTS = 3
-- After a pause this long in the reaping, Redis may have been away, and leases could not be renewed.
local PAUSE = 4000

local function holds(unit, token)
  return redis.call('HGET', RUN .. job_of(unit), 'token ' .. unit) == token
end

local function let_go(unit)
  redis.call('ZREM', LEASES, unit)
  redis.call('HDEL', RUN .. job_of(unit), 'token ' .. unit, 'piece ' .. unit)
end

-- Queues a lane for each worker process, and returns how many units it queued.
local function open_lanes(id)
  local wanted = math.min(math.max(slots(), 1), 1000)
  local room, queued = redis.call('LLEN', TODO .. id), 0
  for lane = 1, wanted do
    local unit = id .. '/' .. lane
    if queued < room and not redis.call('ZSCORE', LEASES, unit) then
      if not redis.call('ZSCORE', QUEUE, unit) then enqueue(unit) end
      queued = queued + 1
    end
  end
  local before = tonumber(redis.call('HGET', RUN .. id, 'lanes') or 0)
  redis.call('HSET', RUN .. id, 'lanes', math.max(before, wanted))
  return queued
end

-- Stores a piece's outcome. After the last, the job itself is queued to gather them.
local function store_piece(id, piece, outcome)
  redis.call('HSET', PIECES .. id, piece, outcome)
  local start, stop, total = unpack(redis.call('HMGET', RUN .. id, 'start', 'stop', 'total'))
  local done = start + redis.call('HLEN', PIECES .. id)
  local message = string.format('%d of %d batches', done, total)
  redis.call('HSET', JOB .. id, 'fraction', done / total, 'message', message)
  if done < tonumber(stop) then return 0 end
  enqueue(id)
  return 1
end

-- Puts a unit's work back for someone else.
local function put_back(unit)
  local id = job_of(unit)
  local piece = redis.call('HGET', RUN .. id, 'piece ' .. unit)
  let_go(unit)
  if unit ~= id then
    if piece then redis.call('LPUSH', TODO .. id, piece) end
    open_lanes(id)
    return
  end
  local created = redis.call('HGET', JOB .. id, 'created_at')
  redis.call('HSET', JOB .. id, 'status', 'queued', 'fraction', 0, 'message', 'Interrupted')
  redis.call('ZADD', WAITING, now, id)
  -- It has had its wait, and goes to the front.
  redis.call('ZADD', QUEUE, created, id)
end

function calls.claim(token, lease)
  local unit, id
  repeat
    unit = redis.call('ZPOPMIN', QUEUE)[1]
    if not unit then return false end
    id = job_of(unit)
  until redis.call('EXISTS', JOB .. id) == 1
  if unit == id and redis.call('ZREM', WAITING, id) == 1 then
    redis.call('HSET', JOB .. id, 'status', 'running', 'message', '')
    redis.call('HSETNX', JOB .. id, 'started_at', now)
    redis.call('HINCRBY', JOB .. id, 'attempt', 1)
  end
  redis.call('HSET', RUN .. id, 'token ' .. unit, token)
  redis.call('ZADD', LEASES, now + lease, unit)
  return {unit, unpack(redis.call('HMGET', JOB .. id, 'kind', 'seconds', 'attempt', 'request_id'))}
end

function calls.renew(unit, token, lease, fraction, message)
  if not holds(unit, token) then return false end
  -- A full Redis lets a script write only if it begins with a removal.
  redis.call('ZREM', LEASES, unit)
  redis.call('ZADD', LEASES, now + lease, unit)
  if message ~= '' then redis.call('HSET', JOB .. unit, 'fraction', fraction, 'message', message) end
  return 1
end

function calls.finish(unit, token, status, field, value)
  if not holds(unit, token) then return false end
  conclude(job_of(unit), status, field, value)
  return 1
end

-- A worker that is shutting down hands its unit back, and that is no failed attempt.
function calls.hand_back(unit, token)
  if not holds(unit, token) then return false end
  if unit == job_of(unit) then redis.call('HINCRBY', JOB .. unit, 'attempt', -1) end
  put_back(unit)
  return 1
end

function calls.split(id, token, start, stop, total, state)
  if not holds(id, token) then return 0 end
  let_go(id)
  redis.call('SADD', SPLIT, id)
  redis.call('UNLINK', PIECES .. id)
  redis.call('HSET', RUN .. id, 'start', start, 'stop', stop, 'total', total, 'state', state, 'size', 0)
  for piece = tonumber(start), stop - 1 do redis.call('RPUSH', TODO .. id, piece) end
  return open_lanes(id)
end

-- Records a lane's finished piece, if any. Then gives it the next, or ends its turn.
-- Returns that piece or -1, the number of units queued, and the size of the outcomes so far.
function calls.next_piece(unit, token, finished, outcome, size, go_on)
  if not holds(unit, token) then return {-1, 0, 0} end
  local id, queued = job_of(unit), 0
  local held = redis.call('HGET', RUN .. id, 'piece ' .. unit)
  -- The client repeats a call whose answer it lost.
  if held and held ~= finished then return {tonumber(held), 0, 0} end
  redis.call('HDEL', RUN .. id, 'piece ' .. unit)
  if held then queued = store_piece(id, held, outcome) end
  size = redis.call('HINCRBY', RUN .. id, 'size', size)
  local piece = go_on == '1' and redis.call('LPOP', TODO .. id)
  if piece then
    redis.call('HSET', RUN .. id, 'piece ' .. unit, piece)
    return {tonumber(piece), queued, size}
  end
  let_go(unit)
  return {-1, queued + open_lanes(id), size}
end

local function recover(unit, lost, lost_piece)
  local id = job_of(unit)
  local kind, attempt = unpack(redis.call('HMGET', JOB .. id, 'kind', 'attempt'))
  if not kind then return let_go(unit) end
  local piece = redis.call('HGET', RUN .. id, 'piece ' .. unit)
  if unit ~= id then
    attempt = piece and redis.call('HINCRBY', RUN .. id, 'attempts ' .. piece, 1) or 0
  end
  if tonumber(attempt) < MAX_ATTEMPTS then
    redis.call('HINCRBY', STATS, 'retries ' .. kind, 1)
    put_back(unit)
  elseif unit == id then
    conclude(id, 'failed', 'error', lost)
  else
    let_go(unit)
    store_piece(id, piece, lost_piece)
    open_lanes(id)
  end
end

-- Each worker calls this every second. It counts the worker's processes in, recovers units whose
-- lease ran out, and forgets expired jobs. Returns those units, and the numbers of queued units
-- and of wake-up calls.
function calls.reap(worker, processes, broker_queue, lost, lost_piece)
  redis.call('ZREMRANGEBYSCORE', SLOTS, '-inf', now)
  for slot = 1, tonumber(processes) do redis.call('ZADD', SLOTS, now + 5000, worker .. slot) end
  local last, steady = unpack(redis.call('HMGET', 'reliplan:reaper', 'last', 'steady'))
  if not last or now - last > PAUSE then steady = now end
  redis.call('HSET', 'reliplan:reaper', 'last', now, 'steady', steady)
  local lapsed = {}
  if now - steady >= PAUSE / 2 then
    lapsed = redis.call('ZRANGEBYSCORE', LEASES, '-inf', now, 'LIMIT', 0, 1000)
  end
  for _, unit in ipairs(lapsed) do recover(unit, lost, lost_piece) end
  for _, entry in ipairs(redis.call('ZRANGEBYSCORE', EXPIRING, '-inf', now, 'LIMIT', 0, 1000)) do
    local id, owner = string.match(entry, '(%S+) (%S+)')
    redis.call('ZREM', OWNER .. owner, id)
    redis.call('ZREM', EXPIRING, entry)
  end
  return {lapsed, redis.call('ZCARD', QUEUE), redis.call('LLEN', broker_queue)}
end

function calls.leave(worker, processes)
  for slot = 1, tonumber(processes) do redis.call('ZREM', SLOTS, worker .. slot) end
end
