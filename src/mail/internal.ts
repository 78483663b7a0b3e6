// What the other parts may use of this one, beyond its public module.
export { type FiledMail, listFiledMail } from "./deliver/files.js"
export { sentIn } from "./job.js"
export { recipientsOf } from "./message.js"
export { layerIn } from "./service.js"
