PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE keelson_formats (name TEXT PRIMARY KEY, version INTEGER NOT NULL);
INSERT INTO keelson_formats VALUES('queue',2);
INSERT INTO keelson_formats VALUES('scheduler',2);
CREATE TABLE keelson_jobs (
      id INTEGER PRIMARY KEY AUTOINCREMENT,
      state TEXT NOT NULL,
      queue TEXT NOT NULL,
      rank INTEGER NOT NULL,
      run_at BIGINT NOT NULL,
      name TEXT NOT NULL,
      tries INTEGER,
      attempts INTEGER NOT NULL DEFAULT 0,
      lease TEXT,
      lease_until BIGINT,
      pushed_at BIGINT NOT NULL,
      first_due_at BIGINT NOT NULL,
      started_at BIGINT,
      first_failed_at BIGINT,
      unique_key TEXT,
      batch_id BIGINT,
      trace TEXT,
      error TEXT,
      payload TEXT NOT NULL,
      chain TEXT
    , request_id TEXT, crashes INTEGER, declined_at BIGINT, concurrency_key TEXT, concurrency_limit INTEGER, keeps_place INTEGER, debounce_key TEXT, debounce_until BIGINT, interrupted_at BIGINT, progress DOUBLE PRECISION);
INSERT INTO keelson_jobs VALUES(1,'delayed','default',0,1767355200000,'Newer',1,0,NULL,NULL,1767268800000,1767268800000,1767268800000,NULL,NULL,NULL,NULL,'No handler is registered for job Newer. Give the worker a Queue.handle for it.','{"bytes":{"~bytes":"AQI="}}',NULL,NULL,NULL,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO keelson_jobs VALUES(2,'delayed','default',0,1767268890000,'Ordered',3,0,NULL,NULL,1767268800000,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,'"d snoozed"',NULL,NULL,NULL,NULL,'okse50Mk3sIdNnJKoIWquX',1,1,NULL,NULL,NULL,NULL);
INSERT INTO keelson_jobs VALUES(3,'blocked','default',0,1767268800000,'Ordered',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'"d second"',NULL,NULL,NULL,NULL,'okse50Mk3sIdNnJKoIWquX',1,NULL,NULL,NULL,NULL,NULL);
INSERT INTO keelson_jobs VALUES(4,'running','default',0,1767268800000,'Serial',3,1,'272723d923a71db',1767268830000,1767268800000,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,'"a abandoned"',NULL,NULL,NULL,NULL,'ICWBWrLbds_JqPovcMBhME',1,NULL,NULL,NULL,NULL,NULL);
INSERT INTO keelson_jobs VALUES(5,'blocked','default',0,1767268800000,'Serial',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'"a second"',NULL,NULL,NULL,NULL,'ICWBWrLbds_JqPovcMBhME',1,NULL,NULL,NULL,NULL,NULL);
INSERT INTO keelson_jobs VALUES(6,'running','default',0,1767268800000,'Note',3,1,'707a076cf7b019c',1767268830000,1767268800000,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,'"interrupted"',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,1767268800000,NULL);
INSERT INTO keelson_jobs VALUES(7,'blocked','default',0,1767268800000,'Serial',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'"b first"','[{"name":"Serial","queue":"default","priority":0,"tries":3,"payload":"\"a chained\"","trace":null,"concurrencyKey":"ICWBWrLbds_JqPovcMBhME","concurrencyLimit":1}]',NULL,NULL,NULL,'i0XdPw3HiZqTjyYs11NcoR',1,NULL,NULL,NULL,NULL,NULL);
INSERT INTO keelson_jobs VALUES(8,'delayed','default',0,1767268860000,'Debounced',3,0,NULL,NULL,1767268800000,1767268860000,NULL,NULL,NULL,NULL,NULL,NULL,'"c first"',NULL,NULL,NULL,NULL,'GpcIdHNqd8fFfVHnrOhLHN',1,NULL,'GpcIdHNqd8fFfVHnrOhLHN',1767269400000,NULL,NULL);
INSERT INTO keelson_jobs VALUES(9,'waiting','default',0,1767268800000,'keelson.event',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'{"event":"Signed","fields":{"at":"1970-01-01T00:00:00.001Z"},"targets":["Sign*"]}',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO keelson_jobs VALUES(10,'waiting','mail',0,1767268800000,'Note',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'"paused"',NULL,'req-1',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
CREATE TABLE keelson_job_batches (
      id INTEGER PRIMARY KEY AUTOINCREMENT,
      name TEXT,
      total INTEGER NOT NULL,
      succeeded INTEGER NOT NULL DEFAULT 0,
      failed INTEGER NOT NULL DEFAULT 0,
      cancelled INTEGER NOT NULL DEFAULT 0,
      pushed_at BIGINT NOT NULL,
      finished_at BIGINT,
      follow_up TEXT
    );
CREATE TABLE keelson_job_rates (queue TEXT PRIMARY KEY, starts TEXT NOT NULL);
CREATE TABLE keelson_job_throughput (
      slot INTEGER NOT NULL,
      shard INTEGER NOT NULL,
      bucket BIGINT NOT NULL,
      succeeded INTEGER NOT NULL,
      failed INTEGER NOT NULL,
      PRIMARY KEY (slot, shard)
    );
CREATE TABLE keelson_job_keys (id INTEGER PRIMARY KEY AUTOINCREMENT, concurrency_key TEXT NOT NULL);
INSERT INTO keelson_job_keys VALUES(3,'i0XdPw3HiZqTjyYs11NcoR');
CREATE TABLE keelson_job_pauses (queue TEXT PRIMARY KEY);
INSERT INTO keelson_job_pauses VALUES('mail');
CREATE TABLE keelson_schedules (
      name TEXT PRIMARY KEY,
      signature TEXT NOT NULL,
      revision BIGINT NOT NULL,
      next_at BIGINT,
      anchor BIGINT NOT NULL,
      steps INTEGER NOT NULL,
      slot BIGINT,
      token TEXT,
      started_at BIGINT,
      lease_until BIGINT,
      finished_at BIGINT,
      outcome TEXT,
      error TEXT
    , moved_at BIGINT);
INSERT INTO keelson_schedules VALUES('spaced','18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000',1,1767286800000,1767268800000,1,NULL,NULL,NULL,NULL,NULL,NULL,NULL,1767268800000);
CREATE TABLE keelson_schedule_versions (
      name TEXT NOT NULL,
      signature TEXT NOT NULL,
      revision BIGINT NOT NULL,
      next_at BIGINT,
      anchor BIGINT NOT NULL,
      steps INTEGER NOT NULL,
      moved_at BIGINT NOT NULL,
      PRIMARY KEY (name, signature)
    );
INSERT INTO keelson_schedule_versions VALUES('spaced','7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000',1,1767276000000,1767268800000,1,1767268800000);
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('keelson_jobs',10);
INSERT INTO sqlite_sequence VALUES('keelson_job_keys',3);
CREATE INDEX keelson_jobs_waiting ON keelson_jobs (queue, rank, run_at, id) WHERE state = 'waiting';
CREATE INDEX keelson_jobs_running ON keelson_jobs (lease_until) WHERE state = 'running';
CREATE INDEX keelson_jobs_delayed ON keelson_jobs (run_at, id) WHERE state = 'delayed';
CREATE INDEX keelson_jobs_delayed_by_queue ON keelson_jobs (queue, run_at, id) WHERE state = 'delayed';
CREATE INDEX keelson_jobs_failed ON keelson_jobs (run_at, id) WHERE state = 'failed';
CREATE INDEX keelson_jobs_failed_by_queue ON keelson_jobs (queue, run_at, id) WHERE state = 'failed';
CREATE UNIQUE INDEX keelson_jobs_unique ON keelson_jobs (unique_key) WHERE unique_key IS NOT NULL;
CREATE INDEX keelson_job_batches_finished ON keelson_job_batches (finished_at) WHERE finished_at IS NOT NULL;
CREATE INDEX keelson_jobs_delayed_by_rank ON keelson_jobs (queue, rank, run_at) WHERE state = 'delayed';
CREATE INDEX keelson_jobs_declined ON keelson_jobs (name, declined_at, id)
      WHERE declined_at IS NOT NULL AND state = 'delayed';
CREATE INDEX keelson_jobs_blocked ON keelson_jobs (concurrency_key, id) WHERE state = 'blocked';
CREATE INDEX keelson_jobs_blocked_by_queue ON keelson_jobs (queue, rank, run_at, id) WHERE state = 'blocked';
CREATE INDEX keelson_jobs_admitted ON keelson_jobs (concurrency_key)
      WHERE concurrency_key IS NOT NULL AND (state = 'waiting' OR state = 'running' OR declined_at IS NOT NULL);
CREATE INDEX keelson_jobs_keeping ON keelson_jobs (concurrency_key) WHERE keeps_place IS NOT NULL AND state = 'delayed';
CREATE UNIQUE INDEX keelson_jobs_debounced ON keelson_jobs (debounce_key) WHERE debounce_key IS NOT NULL;
COMMIT;
