/**
 * The Redis store's steps, each of them atomic. ARGV is the prefix, the step's name and its arguments.
 *
 * An entry is the hash `<prefix>entry:<key>`, which Redis expires. A tag is the sorted set `<prefix>tag:<tag>` of
 * its keys by expiry, which expires with the last of them. A `ttl` is milliseconds, or empty for never.
 */
export const script = `
local prefix, step = ARGV[1], ARGV[2]
local function entry(key) return prefix .. 'entry:' .. key end
local function index(tag) return prefix .. 'tag:' .. tag end
local function now()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

local function tidy(tag)
  redis.call('ZREMRANGEBYSCORE', index(tag), '-inf', string.format('(%d', now() - 1000))
  local last = redis.call('ZRANGE', index(tag), -1, -1, 'WITHSCORES')[2]
  if last == 'inf' then redis.call('PERSIST', index(tag))
  elseif last then redis.call('PEXPIREAT', index(tag), string.format('%d', tonumber(last))) end
end

local function remove(key)
  local tags = redis.call('HGET', entry(key), 'tags')
  if not tags then return end
  redis.call('UNLINK', entry(key))
  for _, tag in ipairs(cjson.decode(tags)) do
    redis.call('ZREM', index(tag), key)
    tidy(tag)
  end
end

-- An entry that has lost a tag's index to eviction could not be flushed by that tag, so it counts as absent.
local function read(key)
  local fields = redis.call('HMGET', entry(key), 'value', 'tags', 'kind')
  if not fields[1] then return false end
  if fields[2] ~= '[]' then
    for _, tag in ipairs(cjson.decode(fields[2])) do
      if not redis.call('ZSCORE', index(tag), key) then return false end
    end
  end
  return fields
end

local function write(key, value, ttl, tags, kind)
  remove(key)
  if ttl == '0' then return end
  redis.call('HSET', entry(key), 'value', value, 'tags', tags, 'kind', kind)
  if ttl ~= '' then redis.call('PEXPIRE', entry(key), ttl) end
  for _, tag in ipairs(cjson.decode(tags)) do
    redis.call('ZADD', index(tag), ttl == '' and '+inf' or string.format('%d', now() + ttl), key)
    tidy(tag)
  end
end

local results = {}
if step == 'get' then
  for i = 3, #ARGV do
    local fields = read(ARGV[i])
    if fields then fields[4] = redis.call('PTTL', entry(ARGV[i])) end
    results[i - 2] = fields
  end
elseif step == 'set' then
  for i = 3, #ARGV, 5 do write(unpack(ARGV, i, i + 4)) end
elseif step == 'delete' then
  for i = 3, #ARGV do remove(ARGV[i]) end
elseif step == 'clear' then
  for i = 3, #ARGV do
    if redis.call('HGET', entry(ARGV[i]), 'kind') ~= 'lock' then remove(ARGV[i]) end
  end
elseif step == 'values' then
  for i = 3, #ARGV do
    local fields = read(ARGV[i])
    if fields and fields[3] == 'value' then results[#results + 1] = ARGV[i] end
  end
elseif step == 'deleteTagged' then
  local tag = ARGV[3]
  for _, key in ipairs(redis.call('ZRANGE', index(tag), 0, ARGV[4] - 1)) do
    for _, own in ipairs(cjson.decode(redis.call('HGET', entry(key), 'tags') or '[]')) do
      if own == tag then remove(key) end
    end
    redis.call('ZREM', index(tag), key)
  end
  return redis.call('ZCARD', index(tag))
elseif step == 'swap' then
  local fields = read(ARGV[3])
  if (fields and '=' .. fields[1] or '') ~= ARGV[4] then return 0 end
  if ARGV[5] then write(ARGV[3], unpack(ARGV, 5, 8)) else remove(ARGV[3]) end
  return 1
elseif step == 'increment' then
  local fields = read(ARGV[3])
  local start = not fields and 0 or string.match(fields[1], '^%-?%d') and tonumber(fields[1])
  if not start or math.abs(start + ARGV[4]) > ${Number.MAX_SAFE_INTEGER} then return false end
  local sum = string.format('%.17g', start + ARGV[4])
  if fields then redis.call('HSET', entry(ARGV[3]), 'value', sum) else write(ARGV[3], sum, ARGV[5], '[]', 'value') end
  return sum
end
return results
`
