import { api, openEvents, setToken, token } from "./api.js"
import * as views from "./views.js"

const $ = (id) => document.getElementById(id)
const place = () => new URLSearchParams(location.hash.slice(1))
const articlePath = () => `/articles/${encodeURIComponent(place().get("article"))}`

addEventListener("unhandledrejection", ({ reason }) => $("problem").replaceChildren(reason.message))

const me = token && (await api("GET", "/user")).user
const isMine = ({ author }) => author.username === me?.username

/** Of several loads that overlap, only the last is shown. */
const refresher = (load, show) => {
  let turn = 0
  return async () => {
    const mine = ++turn
    const answer = await load()
    if (mine === turn) show(answer)
  }
}

const showArticles = refresher(
  () => api("GET", `/articles?${place()}`),
  ({ articles }) => $("articles").replaceChildren(...articles.map(views.preview))
)
const showTags = refresher(
  () => api("GET", "/tags"),
  ({ tags }) => $("tags").replaceChildren(...tags.slice(0, 30).map(views.tag))
)
const showNotifications = refresher(
  () => api("GET", "/notifications"),
  ({ notifications }) => $("notifications").replaceChildren(...notifications.map(({ article }) => views.link(article)))
)

const toggle = (label, isOn, path) => views.button(label, () => api(isOn ? "DELETE" : "POST", path).then(showArticle))

const showArticle = refresher(
  () => api("GET", articlePath()),
  ({ article, article: { author, favorited, favoritesCount } }) => {
    const follow = `/profiles/${encodeURIComponent(author.username)}/follow`
    const actions = [
      toggle(`${favorited ? "♥" : "♡"} ${favoritesCount}`, favorited, `${articlePath()}/favorite`),
      isMine(article)
        ? views.button("Delete", () => api("DELETE", articlePath()).then(() => location.assign("#")))
        : toggle(author.following ? "Unfollow" : "Follow", author.following, follow)
    ]
    $("article").replaceChildren(views.whole(article, ...(me ? actions : [])))
  }
)

const showComments = ({ data }) => {
  const remove = ({ id }) => views.button("Delete", () => api("DELETE", `${articlePath()}/comments/${id}`))
  $("comments").replaceChildren(...JSON.parse(data).map((each) => views.comment(each, isMine(each) && remove(each))))
}

let liveComments

const navigate = () => {
  const reading = place().has("article")
  $("home").hidden = reading
  $("reading").hidden = !reading
  $("heading").textContent = place().has("tag") ? `Tagged “${place().get("tag")}”` : "Latest articles"
  for (const id of ["article", "comments", "problem"]) $(id).replaceChildren()
  liveComments?.close()
  if (!reading) return showArticles()
  liveComments = Object.assign(new EventSource(`/api${articlePath()}/comments/live`), { onmessage: showComments })
  return showArticle()
}

const onSubmit = (id, send) =>
  $(id).addEventListener("submit", async (event) => {
    event.preventDefault()
    const { target: form, submitter } = event
    submitter.disabled = true
    try {
      await send(Object.fromEntries(new FormData(form)), submitter.value)
      form.reset()
      form.querySelector(".error").textContent = ""
    } catch (error) {
      form.querySelector(".error").textContent = error.message
    }
    submitter.disabled = false
  })

onSubmit("sign-in", async (user, path) => setToken((await api("POST", path, { user })).user.token))
onSubmit("comment", (comment) => api("POST", `${articlePath()}/comments`, { comment }))
onSubmit("publish", ({ tags, ...article }) => {
  const tagList = tags.split(",").map((name) => name.trim())
  return api("POST", "/articles", { article: { ...article, tagList: tagList.filter(Boolean) } })
})

$("sign-out").onclick = () => setToken(null)
$("username").textContent = me?.username
$("sign-in").hidden = Boolean(me)
for (const id of ["account", "publish", "comment", "inbox"]) $(id).hidden = !me

// The browser reconnects by itself, and is then sent what it missed, or `reset` if that is too long ago.
const events = openEvents()
const refresh = () => Promise.all([showArticles(), showTags(), me && showNotifications()])
for (const name of ["open", "reset", "ArticlePublished", "Notified"]) events.addEventListener(name, refresh)
for (const name of ["open", "error"]) {
  events.addEventListener(name, () => {
    $("connection").textContent = name === "open" ? "Live" : "Reconnecting"
    $("connection").className = name
  })
}

addEventListener("hashchange", navigate)
navigate()
