export const token = localStorage.getItem("token")

export const setToken = (value) => {
  if (value) localStorage.setItem("token", value)
  else localStorage.removeItem("token")
  location.reload()
}

/** Gives the JSON answer, or throws the API's errors as one sentence. */
export const api = async (method, path, body) => {
  const response = await fetch(`/api${path}`, {
    method,
    headers: { ...(body && { "content-type": "application/json" }), ...(token && { authorization: `Token ${token}` }) },
    body: body && JSON.stringify(body)
  })
  if (response.status === 204) return
  const answer = await response.json()
  if (response.ok) return answer
  if (response.status === 401 && token) setToken(null)
  throw new Error(
    Object.entries(answer.errors)
      .map(([subject, messages]) => `${subject} ${messages.join(", ")}`)
      .join("; ")
  )
}

/** New articles, and for someone who is signed in their private channel too. */
export const openEvents = () => {
  if (!token) return new EventSource("/events")
  const { sub } = JSON.parse(atob(token.split(".")[1].replaceAll("-", "+").replaceAll("_", "/")))
  return new EventSource(`/events?channel=articles&channel=users.${sub}&token=${token}`)
}
