import { App, Route, Router } from "../../dist/index.js"

App.run(Router.routes(Route.get("/", () => ({ hello: "world" }))))
