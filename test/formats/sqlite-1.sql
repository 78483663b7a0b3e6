PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE keelson_formats (name TEXT PRIMARY KEY, version INTEGER NOT NULL);
INSERT INTO keelson_formats VALUES('queue',1);
INSERT INTO keelson_formats VALUES('broadcast',1);
INSERT INTO keelson_formats VALUES('cache',1);
INSERT INTO keelson_formats VALUES('scheduler',1);
INSERT INTO keelson_formats VALUES('migrations',1);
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
    );
INSERT INTO keelson_jobs VALUES(1,'failed','default',0,1767268800000,'Note',3,1,NULL,NULL,1767268800000,1767268800000,1767268800000,1767268800000,NULL,NULL,NULL,'JobGaveUp: Out of paper','"failed"',NULL);
INSERT INTO keelson_jobs VALUES(2,'delayed','default',0,1767268860000,'Note',3,1,NULL,NULL,1767268800000,1767268800000,1767268800000,1767268800000,NULL,NULL,NULL,'Error: Busy','"retried"',NULL);
INSERT INTO keelson_jobs VALUES(4,'waiting','limited',0,1767268800000,'Note',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'"over the limit"',NULL);
INSERT INTO keelson_jobs VALUES(5,'running','default',0,1767268800000,'Note',3,1,'e61d1c4893287c0',1767268830000,1767268800000,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,'"abandoned"',NULL);
INSERT INTO keelson_jobs VALUES(6,'waiting','default',0,1767268800000,'Note',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'"pending: é '' \" \n"',NULL);
INSERT INTO keelson_jobs VALUES(7,'waiting','default',-9,1767268800000,'Note',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'"urgent"',NULL);
INSERT INTO keelson_jobs VALUES(8,'waiting','default',0,1767268800000,'Unique',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,'5yVCnRI-zu5zCvbdIsx286F6F8t6ROXv8Zzbuu4FX7c',NULL,NULL,NULL,'"unique"',NULL);
INSERT INTO keelson_jobs VALUES(9,'delayed','default',0,1767276000000,'Note',3,0,NULL,NULL,1767268800000,1767276000000,NULL,NULL,NULL,NULL,NULL,NULL,'"delayed"',NULL);
INSERT INTO keelson_jobs VALUES(10,'waiting','default',0,1767268800000,'Note',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'"first"','[{"name":"Note","queue":"default","priority":0,"tries":3,"payload":"\"second\"","trace":null},{"name":"Note","queue":"default","priority":0,"tries":3,"payload":"\"third\"","trace":null}]');
INSERT INTO keelson_jobs VALUES(11,'waiting','default',0,1767268800000,'Note',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,1,NULL,NULL,'"member"',NULL);
INSERT INTO keelson_jobs VALUES(12,'waiting','default',0,1767268800000,'keelson.event',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'{"event":"Signed","fields":{"at":"1970-01-01T00:00:00.001Z"}}',NULL);
INSERT INTO keelson_jobs VALUES(13,'waiting','default',0,1767268800000,'keelson.listener greet on Signed',3,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'{"event":"Signed","fields":{"at":"1970-01-01T00:00:00.002Z"}}',NULL);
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
INSERT INTO keelson_job_batches VALUES(1,'Import',1,0,0,0,1767268800000,NULL,'{"name":"Note","queue":"default","priority":0,"tries":3,"payload":"\"follow-up\"","trace":null}');
CREATE TABLE keelson_job_rates (queue TEXT PRIMARY KEY, starts TEXT NOT NULL);
INSERT INTO keelson_job_rates VALUES('limited','[[1767268800000,1]]');
CREATE TABLE keelson_job_throughput (
      slot INTEGER NOT NULL,
      shard INTEGER NOT NULL,
      bucket BIGINT NOT NULL,
      succeeded INTEGER NOT NULL,
      failed INTEGER NOT NULL,
      PRIMARY KEY (slot, shard)
    );
INSERT INTO keelson_job_throughput VALUES(4320,2,176726880,1,1);
CREATE TABLE keelson_broadcasts (
        position INTEGER PRIMARY KEY,
        stamp TEXT NOT NULL DEFAULT (lower(hex(randomblob(6)))),
        channel TEXT NOT NULL,
        event TEXT NOT NULL,
        payload TEXT NOT NULL
      );
INSERT INTO keelson_broadcasts VALUES(0,'6be621d952f2','','','null');
INSERT INTO keelson_broadcasts VALUES(1,'2d139e42a298','news','Story','{"n":1}');
INSERT INTO keelson_broadcasts VALUES(2,'eaf1ce3abe21','news','Story','{"n":2}');
INSERT INTO keelson_broadcasts VALUES(3,'2ed628c5b1e1','news','Story','{"n":3}');
CREATE TABLE keelson_cache (
        key TEXT PRIMARY KEY NOT NULL, expires_at INTEGER, kind TEXT NOT NULL, tags TEXT NOT NULL, value TEXT NOT NULL);
INSERT INTO keelson_cache VALUES('kept',1767355200000,'value','["tagged"]','{"a":[1]}');
INSERT INTO keelson_cache VALUES('counter',1767355200000,'value','[]','41');
CREATE TABLE keelson_cache_tags (tag TEXT NOT NULL, key TEXT NOT NULL, PRIMARY KEY (tag, key)) WITHOUT ROWID;
INSERT INTO keelson_cache_tags VALUES('tagged','kept');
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
    );
INSERT INTO keelson_schedules VALUES('daily','0 0 * * * UTC',1,1767312000000,0,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO keelson_schedules VALUES('spaced','18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000',1,1767286800000,1767268800000,1,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
CREATE TABLE keelson_migrations (
      name TEXT NOT NULL PRIMARY KEY,
      position INTEGER NOT NULL UNIQUE,
      batch INTEGER NOT NULL,
      applied_at BIGINT NOT NULL
    );
INSERT INTO keelson_migrations VALUES('create_notes',1,1,1767268800000);
CREATE TABLE IF NOT EXISTS "notes" (
  "id" INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL
);
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('keelson_jobs',13);
INSERT INTO sqlite_sequence VALUES('keelson_job_batches',1);
CREATE INDEX keelson_jobs_waiting ON keelson_jobs (queue, rank, run_at, id) WHERE state = 'waiting';
CREATE INDEX keelson_jobs_running ON keelson_jobs (lease_until) WHERE state = 'running';
CREATE INDEX keelson_jobs_delayed ON keelson_jobs (run_at, id) WHERE state = 'delayed';
CREATE INDEX keelson_jobs_delayed_by_queue ON keelson_jobs (queue, run_at, id) WHERE state = 'delayed';
CREATE INDEX keelson_jobs_failed ON keelson_jobs (run_at, id) WHERE state = 'failed';
CREATE INDEX keelson_jobs_failed_by_queue ON keelson_jobs (queue, run_at, id) WHERE state = 'failed';
CREATE UNIQUE INDEX keelson_jobs_unique ON keelson_jobs (unique_key) WHERE unique_key IS NOT NULL;
CREATE INDEX keelson_job_batches_finished ON keelson_job_batches (finished_at) WHERE finished_at IS NOT NULL;
CREATE INDEX keelson_cache_expiry ON keelson_cache (expires_at) WHERE expires_at IS NOT NULL;
CREATE TRIGGER keelson_cache_insert AFTER INSERT ON keelson_cache WHEN new.tags <> '[]' BEGIN INSERT INTO keelson_cache_tags (tag, key) SELECT value, new.key FROM json_each(new.tags); END;
CREATE TRIGGER keelson_cache_update AFTER UPDATE ON keelson_cache WHEN new.tags <> old.tags
        BEGIN DELETE FROM keelson_cache_tags WHERE key = old.key AND tag IN (SELECT value FROM json_each(old.tags)); INSERT INTO keelson_cache_tags (tag, key) SELECT value, new.key FROM json_each(new.tags); END;
CREATE TRIGGER keelson_cache_delete AFTER DELETE ON keelson_cache WHEN old.tags <> '[]' BEGIN DELETE FROM keelson_cache_tags WHERE key = old.key AND tag IN (SELECT value FROM json_each(old.tags)); END;
COMMIT;
