import { App } from "keelson"
import app from "./app.js"

App.run(app)
