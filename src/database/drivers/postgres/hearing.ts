// A process that reads what topics say holds a shared lock on the connection that listens. Senders can then save
// themselves the detail when nobody does. The lock is only a hint, so nothing is wrong where it is missing.
const key = 1_801_807_212

export const showHearingSql = (isHearing: boolean): string =>
  isHearing ? `pg_try_advisory_lock_shared(${key}, 1)` : "pg_advisory_unlock_all()"

/** Gives a row if any process on this database has called `hear`. */
export const findHearersSql: string = `SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND classid = ${key} AND objid = 1
  AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) LIMIT 1`
