/** Children go in as nodes or as text, and never as markup. */
const element = (name, properties, ...children) => {
  const node = Object.assign(document.createElement(name), properties)
  node.append(...children.filter(Boolean))
  return node
}

const when = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" })

const byline = ({ author, createdAt }, ...actions) =>
  element(
    "p",
    { className: "byline" },
    element("b", {}, author.username),
    element("time", { dateTime: createdAt }, when.format(new Date(createdAt))),
    ...actions
  )

export const button = (label, onclick) => element("button", { type: "button", className: "quiet", onclick }, label)

export const tag = (name) => element("a", { className: "tag", href: `#${new URLSearchParams({ tag: name })}` }, name)

export const link = ({ slug, title }) => element("a", { href: `#${new URLSearchParams({ article: slug })}` }, title)

export const preview = (article) =>
  element(
    "article",
    { className: "card" },
    byline(article, article.favoritesCount > 0 && element("span", {}, `♥ ${article.favoritesCount}`)),
    element("h3", {}, link(article)),
    element("p", {}, article.description),
    element("div", {}, ...article.tagList.map(tag))
  )

export const whole = (article, ...actions) =>
  element(
    "article",
    { className: "card" },
    element("h1", {}, article.title),
    byline(article, ...actions),
    element("p", { className: "prose" }, article.body),
    element("div", {}, ...article.tagList.map(tag))
  )

export const comment = (comment, ...actions) =>
  element(
    "article",
    { className: "card" },
    byline(comment, ...actions),
    element("p", { className: "prose" }, comment.body)
  )
