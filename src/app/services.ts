import type { SqlClient } from "@effect/sql/SqlClient"
import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Layer } from "effect"
import { localPortLayer } from "../base/localPort.js"
import { readinessLayer } from "../base/readiness.js"
import * as Broadcaster from "../broadcast/Broadcaster.js"
import * as Cache from "../cache/Cache.js"
import * as Database from "../database/Database.js"
import * as EventBus from "../events/EventBus.js"
import { layerIn as mailIn } from "../mail/internal.js"
import * as Mail from "../mail/Mail.js"
import * as Queue from "../queue/Queue.js"
import * as Repo from "../repo/Repo.js"
import * as Router from "../router/Router.js"
import { countFromRegistration } from "../scheduler/internal.js"
import * as Scheduler from "../scheduler/Scheduler.js"
import * as Session from "../sessions/Session.js"
import * as Token from "../sessions/Token.js"
import { envFile } from "./envFile.js"
import { logging } from "./logging.js"
import { showProblems } from "./readableLogs.js"
import { throwawayKey } from "./secret.js"

/** The core of what `App.layer` provides. It never grows, because programs also build it by hand. */
export type Services =
  | Database.Database
  | SqlClient
  | Repo.Repo
  | Cache.Cache
  | Queue.Queue
  | Scheduler.Scheduler
  | EventBus.EventBus
  | Broadcaster.Broadcaster
  | Router.Router

/** What `App.layer` provides, and so all that an app may require. */
export type BuiltInServices = Services | Mail.Mail | Session.Session | Token.Token

export type ServicesLayer = Layer.Layer<BuiltInServices, ConfigError.ConfigError | SqlError>

/** They close in the reverse of the order that they are built in: the router first, and the database last. */
const compose = (
  database: typeof Database.layer,
  cache: typeof Cache.layer,
  broadcaster: typeof Broadcaster.layer,
  mail: typeof Mail.layer
): ServicesLayer =>
  Router.layer.pipe(
    Layer.provideMerge(EventBus.layer),
    Layer.provideMerge(Scheduler.layer),
    Layer.provideMerge(mail),
    Layer.provideMerge(Queue.layer),
    Layer.provideMerge(Session.layer),
    Layer.provideMerge(Token.layer),
    Layer.provideMerge(broadcaster),
    Layer.provideMerge(cache),
    Layer.provideMerge(Repo.layer),
    Layer.provideMerge(database),
    Layer.provideMerge(Layer.merge(readinessLayer, localPortLayer))
  )

/** Where settings come from and where logs go. */
export const environment: Layer.Layer<never, ConfigError.ConfigError> = Layer.provideMerge(logging, envFile)

export const fromSettings: ServicesLayer = compose(Database.layer, Cache.layer, Broadcaster.layer, Mail.layer)

/** Mail goes to `MAIL_URL` only for "tests", whose settings are their own and not the environment's. */
export const forTests = (url: string, mail: "tests" | "offline"): ServicesLayer =>
  Layer.provideMerge(
    compose(Database.layerWith({ url }), Cache.layerMemory(), Broadcaster.layerArray(), mailIn(mail)),
    Layer.mergeAll(throwawayKey, showProblems, countFromRegistration)
  )
