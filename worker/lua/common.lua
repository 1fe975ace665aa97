-- Every change of a job is one atomic call of this script. ARGV[1] names the call.
--
-- A unit is what a worker holds: a job itself ("<id>"), or one of the lanes ("<id>/<n>") that
-- work through the pieces of a job that has been split.

local JOB, RUN, PIECES, TODO = 'reliplan:job:', 'reliplan:run:', 'reliplan:pieces:', 'reliplan:todo:'
local OWNER, KEY = 'reliplan:owner:', 'reliplan:key:'
local QUEUE = 'reliplan:queue'        -- units by the time since which they wait
local LEASES = 'reliplan:leases'      -- held units by the end of their lease
local WAITING = 'reliplan:waiting'    -- queued jobs by the time since which they wait
local SPLIT = 'reliplan:split'        -- unfinished jobs that have been split
local EXPIRING = 'reliplan:expiring'  -- "<id> <owner>" of ended jobs by their expiry
local SLOTS = 'reliplan:slots'        -- worker processes by the time until which they count
local STATS = 'reliplan:stats'

local clock = redis.call('TIME')
-- In milliseconds, by Redis's clock alone, so that hosts need not agree on the time.
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local calls = {}

local function job_of(unit)
  return string.match(unit, '^[^/]+')
end

-- A lane lets whole jobs pass that arrive up to this much later.
local LANE_DELAY = 30000

local function enqueue(unit)
  local turn = now + (unit == job_of(unit) and 0 or LANE_DELAY)
  -- Microseconds keep the order of units that arrive within a millisecond.
  redis.call('ZADD', QUEUE, string.format('%d.%03d', turn, clock[2] % 1000), unit)
end

local function slots()
  return redis.call('ZCOUNT', SLOTS, now, '+inf')
end

-- Takes every unit of the job away from the queue and from whoever holds it.
local function withdraw(id)
  local units = {id}
  for lane = 1, tonumber(redis.call('HGET', RUN .. id, 'lanes') or 0) do
    units[lane + 1] = id .. '/' .. lane
  end
  redis.call('ZREM', QUEUE, unpack(units))
  redis.call('ZREM', LEASES, unpack(units))
  redis.call('ZREM', WAITING, id)
  redis.call('SREM', SPLIT, id)
  redis.call('UNLINK', RUN .. id, PIECES .. id, TODO .. id)
  redis.call('PUBLISH', 'reliplan:ended', id)
end

local BUCKETS = {0.01, 0.1, 1, 10, 60, 600, 3600}

local function count_ending(kind, status, started)
  redis.call('HINCRBY', STATS, 'ended ' .. kind .. ' ' .. status, 1)
  if not started then return end
  local seconds = (now - started) / 1000
  redis.call('HINCRBYFLOAT', STATS, 'seconds ' .. kind, seconds)
  for _, bound in ipairs(BUCKETS) do
    redis.call('HINCRBY', STATS, 'within ' .. kind .. ' ' .. bound, seconds <= bound and 1 or 0)
  end
  redis.call('HINCRBY', STATS, 'within ' .. kind .. ' +Inf', 1)
end

-- Ends a job, with its result or error as `field`. Only an ended job expires.
local function conclude(id, status, field, value)
  local job = JOB .. id
  local kind, owner, started, ttl, key =
    unpack(redis.call('HMGET', job, 'kind', 'owner', 'started_at', 'ttl', 'key'))
  withdraw(id)
  local expiry = string.format('%d', now + ttl)
  redis.call('HSET', job, 'status', status, 'finished_at', now, 'expires_at', expiry, 'message', '')
  if field then redis.call('HSET', job, field, value) end
  if status == 'succeeded' then redis.call('HSET', job, 'fraction', 1) end
  redis.call('PEXPIREAT', job, expiry)
  if key then redis.call('PEXPIREAT', KEY .. key, expiry) end
  redis.call('ZADD', EXPIRING, expiry, id .. ' ' .. owner)
  count_ending(kind, status, started)
end
