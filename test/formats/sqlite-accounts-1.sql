PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE keelson_formats (name TEXT PRIMARY KEY, version INTEGER NOT NULL);
INSERT INTO keelson_formats VALUES('queue',2);
INSERT INTO keelson_formats VALUES('broadcast',1);
INSERT INTO keelson_formats VALUES('workflows',1);
INSERT INTO keelson_formats VALUES('presence',1);
INSERT INTO keelson_formats VALUES('migrations',1);
INSERT INTO keelson_formats VALUES('migration lease',1);
INSERT INTO keelson_formats VALUES('sessions',1);
INSERT INTO keelson_formats VALUES('tokens',1);
INSERT INTO keelson_formats VALUES('live',1);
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
INSERT INTO keelson_jobs VALUES(3,'waiting','default',0,1767268800000,'keelson.workflow:Order',25,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'"3c3592c2f37a558107e6955feeb21a70"',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO keelson_jobs VALUES(4,'waiting','default',0,1767268800000,'keelson.mail',NULL,0,NULL,NULL,1767268800000,1767268800000,NULL,NULL,NULL,NULL,NULL,NULL,'{"id":"<c21b7792-beae-4f45-a4a4-a9da782f284f@localhost>","date":"2026-01-01T12:00:00.000Z","from":{"name":"","address":"app@localhost"},"to":[{"name":"","address":"ada@example.com"}],"cc":[],"bcc":[],"replyTo":[],"subject":"Héllo","$concealed":{"text":"Hi","headers":{},"attachments":[{"filename":"a.bin","contentType":"application/octet-stream","base64":"AQI="}]}}',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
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
INSERT INTO keelson_job_throughput VALUES(4320,2,176726880,1,0);
CREATE TABLE keelson_job_keys (id INTEGER PRIMARY KEY AUTOINCREMENT, concurrency_key TEXT NOT NULL);
CREATE TABLE keelson_job_pauses (queue TEXT PRIMARY KEY);
CREATE TABLE keelson_broadcasts (
        position INTEGER PRIMARY KEY,
        stamp TEXT NOT NULL DEFAULT (lower(hex(randomblob(6)))),
        channel TEXT NOT NULL,
        event TEXT NOT NULL,
        payload TEXT NOT NULL
      );
INSERT INTO keelson_broadcasts VALUES(0,'85de233e10f9','','','null');
INSERT INTO keelson_broadcasts VALUES(1,'b1d4bf5a23b9','lobby','presence:join','{"channel":"lobby","id":"7","info":{"name":"Ada"}}');
CREATE TABLE keelson_workflow_runs (
      position INTEGER PRIMARY KEY,
      id TEXT NOT NULL UNIQUE,
      workflow TEXT NOT NULL,
      state TEXT NOT NULL,
      job_id BIGINT,
      wakes INTEGER NOT NULL DEFAULT 0,
      parent_id TEXT,
      is_awaited INTEGER NOT NULL DEFAULT 0,
      started_at BIGINT NOT NULL,
      cancelled_at BIGINT,
      finished_at BIGINT,
      compensated INTEGER NOT NULL DEFAULT 0,
      ending TEXT,
      error TEXT,
      value TEXT,
      payload TEXT NOT NULL
    );
INSERT INTO keelson_workflow_runs VALUES(1,'3c3592c2f37a558107e6955feeb21a70','Order','running',3,1,NULL,0,1767268800000,NULL,NULL,0,NULL,NULL,NULL,'{"id":1}');
CREATE TABLE keelson_workflow_steps (
      position INTEGER PRIMARY KEY,
      run_id TEXT NOT NULL,
      kind TEXT NOT NULL,
      name TEXT NOT NULL,
      attempt INTEGER NOT NULL,
      inside TEXT,
      state TEXT NOT NULL,
      started_at BIGINT NOT NULL,
      due_at BIGINT,
      finished_at BIGINT,
      blamed INTEGER NOT NULL DEFAULT 0,
      error TEXT,
      value TEXT,
      UNIQUE (run_id, kind, name, attempt)
    );
INSERT INTO keelson_workflow_steps VALUES(1,'3c3592c2f37a558107e6955feeb21a70','activity','Charge',1,NULL,'succeeded',1767268800000,NULL,1767268800000,0,NULL,'"1970-01-01T00:00:00.005Z"');
INSERT INTO keelson_workflow_steps VALUES(2,'3c3592c2f37a558107e6955feeb21a70','sleep','Wait',1,NULL,'waiting',1767268800000,1767355200000,NULL,0,NULL,NULL);
INSERT INTO keelson_workflow_steps VALUES(3,'3c3592c2f37a558107e6955feeb21a70','signal','Decision',1,NULL,'succeeded',1767268800000,NULL,1767268800000,0,NULL,'"approved"');
CREATE TABLE keelson_presence (
      id TEXT NOT NULL, channel TEXT NOT NULL, process TEXT NOT NULL, info TEXT NOT NULL, joined_at BIGINT NOT NULL,
      PRIMARY KEY (id, channel, process));
INSERT INTO keelson_presence VALUES('7','lobby','9483f296-382b-4b0b-a66b-5a1851d689ee','{"name":"Ada"}',1767268800000);
CREATE TABLE keelson_presence_leases (process TEXT PRIMARY KEY NOT NULL, expires_at BIGINT NOT NULL);
INSERT INTO keelson_presence_leases VALUES('9483f296-382b-4b0b-a66b-5a1851d689ee',1767268830000);
CREATE TABLE keelson_migrations (
      name TEXT NOT NULL PRIMARY KEY,
      position INTEGER NOT NULL UNIQUE,
      batch INTEGER NOT NULL,
      applied_at BIGINT NOT NULL
    );
INSERT INTO keelson_migrations VALUES('create_kept',1,1,1767268800000);
CREATE TABLE keelson_migration_lease (holder TEXT NOT NULL PRIMARY KEY, renewals INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS "kept" (
  "id" INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
  "name" TEXT NOT NULL CHECK /* type */ (instr("name", char(0)) = 0),
  "text" TEXT NOT NULL CHECK /* type */ (instr("text", char(0)) = 0)
);
INSERT INTO kept VALUES(1,'cookie','A-7g1VK2mzJecIMu6ZOZ8rxK7VntVe0xX_-VAGYI7Ug');
INSERT INTO kept VALUES(2,'token','OFxukXFUUZmhD4UlaPk_6GrFs8ublFXc5MEpvkHZbno');
INSERT INTO kept VALUES(3,'hash','$scrypt$ln=15,r=8,p=3$m//Ck7TVS8nnId9wo2/NPw$gNntyjNjnjTO03yRzcbfmvJsqpX/Sfoxn2iMkHWTtYI');
INSERT INTO kept VALUES(4,'run','3c3592c2f37a558107e6955feeb21a70');
CREATE TABLE keelson_sessions (
        id TEXT PRIMARY KEY NOT NULL,
        kind TEXT NOT NULL,
        owner TEXT,
        data TEXT NOT NULL,
        started_at BIGINT NOT NULL,
        seen_at BIGINT NOT NULL,
        expires_at BIGINT NOT NULL,
        ip TEXT NOT NULL,
        user_agent TEXT NOT NULL
      );
INSERT INTO keelson_sessions VALUES('WwuSLCiMi7mDpRB8OtCPXD06Fe_DVdgsVsI4VpHnBRc','session','7','{"userId":7}',1767268800000,1767268800000,1768478400000,'127.0.0.1','');
CREATE TABLE keelson_tokens (
        id TEXT PRIMARY KEY NOT NULL,
        kind TEXT NOT NULL,
        owner TEXT,
        data TEXT NOT NULL,
        expires_at BIGINT NOT NULL
      );
INSERT INTO keelson_tokens VALUES('rIEa_d4Xl5neG8elz3hbyC-OrqkMwNRJOIZmProqB0s','invitation',NULL,'"1970-01-01T00:00:00.009Z"',1767873600000);
CREATE TABLE keelson_live_changes (id INTEGER PRIMARY KEY, origin TEXT NOT NULL, notices TEXT NOT NULL);
INSERT INTO keelson_live_changes VALUES(1,'459c7a93-3330-4383-bb5e-ca2415074845','[]');
CREATE TABLE keelson_live_listeners (id TEXT PRIMARY KEY, expires_at INTEGER NOT NULL);
INSERT INTO keelson_live_listeners VALUES('459c7a93-3330-4383-bb5e-ca2415074845',1798010676273);
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('kept',4);
INSERT INTO sqlite_sequence VALUES('keelson_jobs',4);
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
CREATE INDEX keelson_workflow_runs_by_state ON keelson_workflow_runs (state, position);
CREATE INDEX keelson_workflow_runs_by_workflow ON keelson_workflow_runs (workflow, state, position);
CREATE INDEX keelson_workflow_runs_children ON keelson_workflow_runs (parent_id) WHERE parent_id IS NOT NULL;
CREATE INDEX keelson_workflow_runs_finished ON keelson_workflow_runs (finished_at) WHERE finished_at IS NOT NULL;
CREATE INDEX keelson_workflow_steps_awaiting ON keelson_workflow_steps (name) WHERE kind = 'child' AND finished_at IS NULL;
CREATE INDEX keelson_presence_channel ON keelson_presence (channel);
CREATE INDEX keelson_sessions_owner ON keelson_sessions (kind, owner);
CREATE INDEX keelson_sessions_expiry ON keelson_sessions (expires_at);
CREATE INDEX keelson_tokens_owner ON keelson_tokens (kind, owner);
CREATE INDEX keelson_tokens_expiry ON keelson_tokens (expires_at);
COMMIT;
