CREATE TABLE keelson_formats (
    name text NOT NULL,
    version integer NOT NULL
);
CREATE TABLE keelson_job_batches (
    id bigint NOT NULL,
    name text,
    total integer NOT NULL,
    succeeded integer DEFAULT 0 NOT NULL,
    failed integer DEFAULT 0 NOT NULL,
    cancelled integer DEFAULT 0 NOT NULL,
    pushed_at bigint NOT NULL,
    finished_at bigint,
    follow_up text
);
ALTER TABLE keelson_job_batches ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME keelson_job_batches_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE keelson_job_keys (
    id bigint NOT NULL,
    concurrency_key text NOT NULL
);
ALTER TABLE keelson_job_keys ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME keelson_job_keys_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE keelson_job_pauses (
    queue text NOT NULL
);
CREATE TABLE keelson_job_rates (
    queue text NOT NULL,
    starts text NOT NULL
);
CREATE TABLE keelson_job_throughput (
    slot integer NOT NULL,
    shard integer NOT NULL,
    bucket bigint NOT NULL,
    succeeded integer NOT NULL,
    failed integer NOT NULL
);
CREATE TABLE keelson_jobs (
    id bigint NOT NULL,
    state text NOT NULL,
    queue text NOT NULL,
    rank integer NOT NULL,
    run_at bigint NOT NULL,
    name text NOT NULL,
    tries integer,
    attempts integer DEFAULT 0 NOT NULL,
    lease text,
    lease_until bigint,
    pushed_at bigint NOT NULL,
    first_due_at bigint NOT NULL,
    started_at bigint,
    first_failed_at bigint,
    unique_key text,
    batch_id bigint,
    trace text,
    error text,
    payload text NOT NULL,
    chain text,
    request_id text,
    crashes integer,
    declined_at bigint,
    concurrency_key text,
    concurrency_limit integer,
    keeps_place integer,
    debounce_key text,
    debounce_until bigint,
    interrupted_at bigint,
    progress double precision
)
WITH (autovacuum_vacuum_scale_factor='0.01', autovacuum_vacuum_threshold='2000', vacuum_index_cleanup='on');
ALTER TABLE keelson_jobs ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME keelson_jobs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE keelson_schedule_versions (
    name text NOT NULL,
    signature text NOT NULL,
    revision bigint NOT NULL,
    next_at bigint,
    anchor bigint NOT NULL,
    steps integer NOT NULL,
    moved_at bigint NOT NULL
);
CREATE TABLE keelson_schedules (
    name text NOT NULL,
    signature text NOT NULL,
    revision bigint NOT NULL,
    next_at bigint,
    anchor bigint NOT NULL,
    steps integer NOT NULL,
    slot bigint,
    token text,
    started_at bigint,
    lease_until bigint,
    finished_at bigint,
    outcome text,
    error text,
    moved_at bigint
);
INSERT INTO keelson_formats VALUES ('queue', 2);
INSERT INTO keelson_formats VALUES ('scheduler', 2);
INSERT INTO keelson_job_keys OVERRIDING SYSTEM VALUE VALUES (3, 'i0XdPw3HiZqTjyYs11NcoR');
INSERT INTO keelson_job_pauses VALUES ('mail');
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (3, 'blocked', 'default', 0, 1767268800000, 'Ordered', 3, 0, NULL, NULL, 1767268800000, 1767268800000, NULL, NULL, NULL, NULL, NULL, NULL, '"d second"', NULL, NULL, NULL, NULL, 'okse50Mk3sIdNnJKoIWquX', 1, NULL, NULL, NULL, NULL, NULL);
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (1, 'delayed', 'default', 0, 1767355200000, 'Newer', 1, 0, NULL, NULL, 1767268800000, 1767268800000, 1767268800000, NULL, NULL, NULL, NULL, 'No handler is registered for job Newer. Give the worker a Queue.handle for it.', '{"bytes":{"~bytes":"AQI="}}', NULL, NULL, NULL, 1767268800000, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (2, 'delayed', 'default', 0, 1767268890000, 'Ordered', 3, 0, NULL, NULL, 1767268800000, 1767268800000, 1767268800000, NULL, NULL, NULL, NULL, NULL, '"d snoozed"', NULL, NULL, NULL, NULL, 'okse50Mk3sIdNnJKoIWquX', 1, 1, NULL, NULL, NULL, NULL);
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (5, 'blocked', 'default', 0, 1767268800000, 'Serial', 3, 0, NULL, NULL, 1767268800000, 1767268800000, NULL, NULL, NULL, NULL, NULL, NULL, '"a second"', NULL, NULL, NULL, NULL, 'ICWBWrLbds_JqPovcMBhME', 1, NULL, NULL, NULL, NULL, NULL);
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (4, 'running', 'default', 0, 1767268800000, 'Serial', 3, 1, '74831b322a17c88', 1767268830000, 1767268800000, 1767268800000, 1767268800000, NULL, NULL, NULL, NULL, NULL, '"a abandoned"', NULL, NULL, NULL, NULL, 'ICWBWrLbds_JqPovcMBhME', 1, NULL, NULL, NULL, NULL, NULL);
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (6, 'running', 'default', 0, 1767268800000, 'Note', 3, 1, '09a2f7eb0d66f0a', 1767268830000, 1767268800000, 1767268800000, 1767268800000, NULL, NULL, NULL, NULL, NULL, '"interrupted"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 1767268800000, NULL);
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (7, 'blocked', 'default', 0, 1767268800000, 'Serial', 3, 0, NULL, NULL, 1767268800000, 1767268800000, NULL, NULL, NULL, NULL, NULL, NULL, '"b first"', '[{"name":"Serial","queue":"default","priority":0,"tries":3,"payload":"\"a chained\"","trace":null,"concurrencyKey":"ICWBWrLbds_JqPovcMBhME","concurrencyLimit":1}]', NULL, NULL, NULL, 'i0XdPw3HiZqTjyYs11NcoR', 1, NULL, NULL, NULL, NULL, NULL);
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (8, 'delayed', 'default', 0, 1767268860000, 'Debounced', 3, 0, NULL, NULL, 1767268800000, 1767268860000, NULL, NULL, NULL, NULL, NULL, NULL, '"c first"', NULL, NULL, NULL, NULL, 'GpcIdHNqd8fFfVHnrOhLHN', 1, NULL, 'GpcIdHNqd8fFfVHnrOhLHN', 1767269400000, NULL, NULL);
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (9, 'waiting', 'default', 0, 1767268800000, 'keelson.event', 3, 0, NULL, NULL, 1767268800000, 1767268800000, NULL, NULL, NULL, NULL, NULL, NULL, '{"event":"Signed","fields":{"at":"1970-01-01T00:00:00.001Z"},"targets":["Sign*"]}', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (10, 'waiting', 'mail', 0, 1767268800000, 'Note', 3, 0, NULL, NULL, 1767268800000, 1767268800000, NULL, NULL, NULL, NULL, NULL, NULL, '"paused"', NULL, 'req-1', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO keelson_schedule_versions VALUES ('spaced', '7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000 7200000', 1, 1767276000000, 1767268800000, 1, 1767268800000);
INSERT INTO keelson_schedules VALUES ('spaced', '18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000 18000000', 1, 1767286800000, 1767268800000, 1, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 1767268800000);
SELECT pg_catalog.setval('keelson_job_batches_id_seq', 1, false);
SELECT pg_catalog.setval('keelson_job_keys_id_seq', 3, true);
SELECT pg_catalog.setval('keelson_jobs_id_seq', 10, true);
ALTER TABLE ONLY keelson_formats
    ADD CONSTRAINT keelson_formats_pkey PRIMARY KEY (name);
ALTER TABLE ONLY keelson_job_batches
    ADD CONSTRAINT keelson_job_batches_pkey PRIMARY KEY (id);
ALTER TABLE ONLY keelson_job_keys
    ADD CONSTRAINT keelson_job_keys_pkey PRIMARY KEY (id);
ALTER TABLE ONLY keelson_job_pauses
    ADD CONSTRAINT keelson_job_pauses_pkey PRIMARY KEY (queue);
ALTER TABLE ONLY keelson_job_rates
    ADD CONSTRAINT keelson_job_rates_pkey PRIMARY KEY (queue);
ALTER TABLE ONLY keelson_job_throughput
    ADD CONSTRAINT keelson_job_throughput_pkey PRIMARY KEY (slot, shard);
ALTER TABLE ONLY keelson_jobs
    ADD CONSTRAINT keelson_jobs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY keelson_schedule_versions
    ADD CONSTRAINT keelson_schedule_versions_pkey PRIMARY KEY (name, signature);
ALTER TABLE ONLY keelson_schedules
    ADD CONSTRAINT keelson_schedules_pkey PRIMARY KEY (name);
CREATE INDEX keelson_job_batches_finished ON keelson_job_batches USING btree (finished_at) WHERE (finished_at IS NOT NULL);
CREATE INDEX keelson_jobs_admitted ON keelson_jobs USING btree (concurrency_key) WHERE ((concurrency_key IS NOT NULL) AND ((state = 'waiting'::text) OR (state = 'running'::text) OR (declined_at IS NOT NULL)));
CREATE INDEX keelson_jobs_blocked ON keelson_jobs USING btree (concurrency_key, id) WHERE (state = 'blocked'::text);
CREATE INDEX keelson_jobs_blocked_by_queue ON keelson_jobs USING btree (queue, rank, run_at, id) WHERE (state = 'blocked'::text);
CREATE UNIQUE INDEX keelson_jobs_debounced ON keelson_jobs USING btree (debounce_key) WHERE (debounce_key IS NOT NULL);
CREATE INDEX keelson_jobs_declined ON keelson_jobs USING btree (name, declined_at, id) WHERE ((declined_at IS NOT NULL) AND (state = 'delayed'::text));
CREATE INDEX keelson_jobs_delayed ON keelson_jobs USING btree (run_at, id) WHERE (state = 'delayed'::text);
CREATE INDEX keelson_jobs_delayed_by_queue ON keelson_jobs USING btree (queue, run_at, id) WHERE (state = 'delayed'::text);
CREATE INDEX keelson_jobs_delayed_by_rank ON keelson_jobs USING btree (queue, rank, run_at) WHERE (state = 'delayed'::text);
CREATE INDEX keelson_jobs_failed ON keelson_jobs USING btree (run_at, id) WHERE (state = 'failed'::text);
CREATE INDEX keelson_jobs_failed_by_queue ON keelson_jobs USING btree (queue, run_at, id) WHERE (state = 'failed'::text);
CREATE INDEX keelson_jobs_keeping ON keelson_jobs USING btree (concurrency_key) WHERE ((keeps_place IS NOT NULL) AND (state = 'delayed'::text));
CREATE INDEX keelson_jobs_running ON keelson_jobs USING btree (lease_until) WHERE (state = 'running'::text);
CREATE UNIQUE INDEX keelson_jobs_unique ON keelson_jobs USING btree (unique_key) WHERE (unique_key IS NOT NULL);
CREATE INDEX keelson_jobs_waiting ON keelson_jobs USING btree (queue, rank, run_at, id) WHERE (state = 'waiting'::text);
