export * as App from "./App.js"
