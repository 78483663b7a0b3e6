CREATE TABLE keelson_broadcast_outbox (
    id bigint NOT NULL,
    channel text NOT NULL,
    event text NOT NULL,
    payload text NOT NULL
);
ALTER TABLE keelson_broadcast_outbox ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME keelson_broadcast_outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE keelson_broadcasts (
    "position" bigint NOT NULL,
    stamp text DEFAULT "right"((gen_random_uuid())::text, 12) NOT NULL,
    channel text NOT NULL,
    event text NOT NULL,
    payload text NOT NULL
);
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
CREATE TABLE keelson_migration_lease (
    holder text NOT NULL,
    renewals integer NOT NULL
);
CREATE TABLE keelson_migrations (
    name text NOT NULL,
    "position" integer NOT NULL,
    batch integer NOT NULL,
    applied_at bigint NOT NULL
);
CREATE TABLE keelson_presence (
    id text NOT NULL,
    channel text NOT NULL,
    process text NOT NULL,
    info text NOT NULL,
    joined_at bigint NOT NULL
);
CREATE TABLE keelson_presence_leases (
    process text NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE keelson_sessions (
    id text NOT NULL,
    kind text NOT NULL,
    owner text,
    data text NOT NULL,
    started_at bigint NOT NULL,
    seen_at bigint NOT NULL,
    expires_at bigint NOT NULL,
    ip text NOT NULL,
    user_agent text NOT NULL
);
CREATE TABLE keelson_tokens (
    id text NOT NULL,
    kind text NOT NULL,
    owner text,
    data text NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE keelson_workflow_runs (
    "position" bigint NOT NULL,
    id text NOT NULL,
    workflow text NOT NULL,
    state text NOT NULL,
    job_id bigint,
    wakes integer DEFAULT 0 NOT NULL,
    parent_id text,
    is_awaited integer DEFAULT 0 NOT NULL,
    started_at bigint NOT NULL,
    cancelled_at bigint,
    finished_at bigint,
    compensated integer DEFAULT 0 NOT NULL,
    ending text,
    error text,
    value text,
    payload text NOT NULL
);
ALTER TABLE keelson_workflow_runs ALTER COLUMN "position" ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME keelson_workflow_runs_position_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE keelson_workflow_steps (
    "position" bigint NOT NULL,
    run_id text NOT NULL,
    kind text NOT NULL,
    name text NOT NULL,
    attempt integer NOT NULL,
    inside text,
    state text NOT NULL,
    started_at bigint NOT NULL,
    due_at bigint,
    finished_at bigint,
    blamed integer DEFAULT 0 NOT NULL,
    error text,
    value text
);
ALTER TABLE keelson_workflow_steps ALTER COLUMN "position" ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME keelson_workflow_steps_position_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE kept (
    id bigint NOT NULL,
    name text NOT NULL,
    text text NOT NULL
);
ALTER TABLE kept ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME kept_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
INSERT INTO keelson_broadcasts VALUES (0, 'c92a6e492d5e', '', '', 'null');
INSERT INTO keelson_broadcasts VALUES (1, '92f9fe06b6ce', 'lobby', 'presence:join', '{"channel":"lobby","id":"7","info":{"name":"Ada"}}');
INSERT INTO keelson_formats VALUES ('queue', 2);
INSERT INTO keelson_formats VALUES ('broadcast', 1);
INSERT INTO keelson_formats VALUES ('workflows', 1);
INSERT INTO keelson_formats VALUES ('presence', 1);
INSERT INTO keelson_formats VALUES ('migrations', 1);
INSERT INTO keelson_formats VALUES ('migration lease', 1);
INSERT INTO keelson_formats VALUES ('sessions', 1);
INSERT INTO keelson_formats VALUES ('tokens', 1);
INSERT INTO keelson_job_throughput VALUES (4320, 0, 176726880, 1, 0);
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (3, 'waiting', 'default', 0, 1767268800000, 'keelson.workflow:Order', 25, 0, NULL, NULL, 1767268800000, 1767268800000, NULL, NULL, NULL, NULL, NULL, NULL, '"3c3592c2f37a558107e6955feeb21a70"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO keelson_jobs OVERRIDING SYSTEM VALUE VALUES (4, 'waiting', 'default', 0, 1767268800000, 'keelson.mail', NULL, 0, NULL, NULL, 1767268800000, 1767268800000, NULL, NULL, NULL, NULL, NULL, NULL, '{"id":"<4926af80-f116-4ef1-afe0-5b9c3beebbd1@localhost>","date":"2026-01-01T12:00:00.000Z","from":{"name":"","address":"app@localhost"},"to":[{"name":"","address":"ada@example.com"}],"cc":[],"bcc":[],"replyTo":[],"subject":"Héllo","$concealed":{"text":"Hi","headers":{},"attachments":[{"filename":"a.bin","contentType":"application/octet-stream","base64":"AQI="}]}}', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO keelson_migrations VALUES ('create_kept', 1, 1, 1767268800000);
INSERT INTO keelson_presence VALUES ('7', 'lobby', '9824d250-f258-4107-bc32-2b9b3d6f0ac9', '{"name":"Ada"}', 1767268800000);
INSERT INTO keelson_presence_leases VALUES ('9824d250-f258-4107-bc32-2b9b3d6f0ac9', 1767268830000);
INSERT INTO keelson_sessions VALUES ('MQCorXzE-sHWbYt2qttUHAhAKDpLpQ74Z1aDDBjBUPY', 'session', '7', '{"userId":7}', 1767268800000, 1767268800000, 1768478400000, '127.0.0.1', '');
INSERT INTO keelson_tokens VALUES ('HcHNGoyU748W8ECmElH3mElo8ucH0d7i3ysbIZp8_R4', 'invitation', NULL, '"1970-01-01T00:00:00.009Z"', 1767873600000);
INSERT INTO keelson_workflow_runs OVERRIDING SYSTEM VALUE VALUES (1, '3c3592c2f37a558107e6955feeb21a70', 'Order', 'running', 3, 1, NULL, 0, 1767268800000, NULL, NULL, 0, NULL, NULL, NULL, '{"id":1}');
INSERT INTO keelson_workflow_steps OVERRIDING SYSTEM VALUE VALUES (1, '3c3592c2f37a558107e6955feeb21a70', 'activity', 'Charge', 1, NULL, 'succeeded', 1767268800000, NULL, 1767268800000, 0, NULL, '"1970-01-01T00:00:00.005Z"');
INSERT INTO keelson_workflow_steps OVERRIDING SYSTEM VALUE VALUES (2, '3c3592c2f37a558107e6955feeb21a70', 'sleep', 'Wait', 1, NULL, 'waiting', 1767268800000, 1767355200000, NULL, 0, NULL, NULL);
INSERT INTO keelson_workflow_steps OVERRIDING SYSTEM VALUE VALUES (3, '3c3592c2f37a558107e6955feeb21a70', 'signal', 'Decision', 1, NULL, 'succeeded', 1767268800000, NULL, 1767268800000, 0, NULL, '"approved"');
INSERT INTO kept VALUES (1, 'cookie', 'ddci6HHN24sLE494YNvhRdZmPpC8sljRsneORzkx9WA');
INSERT INTO kept VALUES (2, 'token', 'JfCzrKrG4CVgi0nIjDYoodbZCQTv7KRr8jSM8SKFr-0');
INSERT INTO kept VALUES (3, 'hash', '$scrypt$ln=15,r=8,p=3$hYiTjG4z+IKTfaSdBJHR8w$V807cbiK633F8HMnWWrD9uYbDo8rgPZFAEEXHHbYAko');
INSERT INTO kept VALUES (4, 'run', '3c3592c2f37a558107e6955feeb21a70');
SELECT pg_catalog.setval('keelson_broadcast_outbox_id_seq', 1, true);
SELECT pg_catalog.setval('keelson_job_batches_id_seq', 1, false);
SELECT pg_catalog.setval('keelson_job_keys_id_seq', 1, false);
SELECT pg_catalog.setval('keelson_jobs_id_seq', 4, true);
SELECT pg_catalog.setval('keelson_workflow_runs_position_seq', 2, true);
SELECT pg_catalog.setval('keelson_workflow_steps_position_seq', 3, true);
SELECT pg_catalog.setval('kept_id_seq', 4, true);
ALTER TABLE ONLY keelson_broadcast_outbox
    ADD CONSTRAINT keelson_broadcast_outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY keelson_broadcasts
    ADD CONSTRAINT keelson_broadcasts_pkey PRIMARY KEY ("position");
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
ALTER TABLE ONLY keelson_migration_lease
    ADD CONSTRAINT keelson_migration_lease_pkey PRIMARY KEY (holder);
ALTER TABLE ONLY keelson_migrations
    ADD CONSTRAINT keelson_migrations_pkey PRIMARY KEY (name);
ALTER TABLE ONLY keelson_migrations
    ADD CONSTRAINT keelson_migrations_position_key UNIQUE ("position");
ALTER TABLE ONLY keelson_presence_leases
    ADD CONSTRAINT keelson_presence_leases_pkey PRIMARY KEY (process);
ALTER TABLE ONLY keelson_presence
    ADD CONSTRAINT keelson_presence_pkey PRIMARY KEY (id, channel, process);
ALTER TABLE ONLY keelson_sessions
    ADD CONSTRAINT keelson_sessions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY keelson_tokens
    ADD CONSTRAINT keelson_tokens_pkey PRIMARY KEY (id);
ALTER TABLE ONLY keelson_workflow_runs
    ADD CONSTRAINT keelson_workflow_runs_id_key UNIQUE (id);
ALTER TABLE ONLY keelson_workflow_steps
    ADD CONSTRAINT keelson_workflow_steps_run_id_kind_name_attempt_key UNIQUE (run_id, kind, name, attempt);
ALTER TABLE ONLY kept
    ADD CONSTRAINT kept_pkey PRIMARY KEY (id);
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
CREATE INDEX keelson_presence_channel ON keelson_presence USING btree (channel);
CREATE INDEX keelson_sessions_expiry ON keelson_sessions USING btree (expires_at);
CREATE INDEX keelson_sessions_owner ON keelson_sessions USING btree (kind, owner);
CREATE INDEX keelson_tokens_expiry ON keelson_tokens USING btree (expires_at);
CREATE INDEX keelson_tokens_owner ON keelson_tokens USING btree (kind, owner);
CREATE INDEX keelson_workflow_runs_by_state ON keelson_workflow_runs USING btree (state, "position");
CREATE INDEX keelson_workflow_runs_by_workflow ON keelson_workflow_runs USING btree (workflow, state, "position");
CREATE INDEX keelson_workflow_runs_children ON keelson_workflow_runs USING btree (parent_id) WHERE (parent_id IS NOT NULL);
CREATE INDEX keelson_workflow_runs_finished ON keelson_workflow_runs USING btree (finished_at) WHERE (finished_at IS NOT NULL);
CREATE INDEX keelson_workflow_steps_awaiting ON keelson_workflow_steps USING btree (name) WHERE ((kind = 'child'::text) AND (finished_at IS NULL));
