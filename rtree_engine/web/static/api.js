// Calls to the server. Ids are strings throughout: a JavaScript number cannot hold an int64.

export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** Send `body` (a Blob as it is, anything else as JSON) and resolve to the answer. */
export async function call(method, route, body) {
  const request = { method, keepalive: method === "DELETE" }; // which a closing tab may send
  if (body instanceof Blob) {
    request.body = body;
  } else if (body !== undefined) {
    request.body = JSON.stringify(body);
    request.headers = { "Content-Type": "application/json" };
  }
  const response = await fetch(`api/${route}`, request).catch(() => {
    throw new ApiError("the server did not answer: is rtree-engine still running?", 0);
  });
  const isJson = response.headers.get("Content-Type") === "application/json";
  const answer = await (isJson ? response.json() : response.blob());
  if (!response.ok) {
    throw new ApiError(answer.error ?? `the server answered ${response.status}`, response.status);
  }
  return answer;
}

export function pictureUrl(id, size = "small") {
  return `api/pictures/${id}?size=${size}`;
}

export function uploadUrl(token) {
  return `api/uploads/${token}`;
}
