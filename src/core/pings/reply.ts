/** What a server's answer to an upload means. */

export interface Reply {
  /** As in fetch, 0 stands for a redirect or for no answer. */
  status: number;
  retryAfter?: string | null;
  /** Why it isn't a delivery, for the log and `flush`. */
  error: string;
}

interface ResponseLike {
  status?: number;
  retryAfter?: string | null;
  headers?: { get?(name: string): string | null };
  bodyUsed?: boolean;
  text?: unknown;
}

export const isDelivered = (status: number): boolean => status >= 200 && status < 300;

/** The server won't ever take something that is in the batch. */
export const isRefusal = (status: number): boolean => status === 400 || status === 422;

/** Whether to try a smaller part of the batch. After any other failure, the whole batch is kept for later. */
export const shouldSplit = (status: number): boolean => isRefusal(status) || status === 413;

/** Express and PHP label a bare "ok" as HTML, so the label alone proves nothing. */
export function isWebPage(body: string, contentType?: string | null): boolean {
  return (contentType?.includes("html") ? /<[a-z!]/i : /<(!doctype )?html/i).test(body);
}

/** Reads what a transport resolved with: nothing, a `Response`, or an object with a `status`. */
export async function readReply(result: unknown): Promise<Reply> {
  const response = (result ?? {}) as ResponseLike;
  const { status = 200 } = response;
  const header = (name: string): string | null | undefined => response.headers?.get?.(name);
  if (isDelivered(status) && typeof response.text === "function" && !response.bodyUsed) {
    // A captive portal, a filter or a parked domain answers every request with 200.
    if (isWebPage((await response.text()) as string, header("content-type")))
      return { status: 0, error: "a web page answered, not the collector" };
  }
  const retryAfter = response.retryAfter ?? header("retry-after");
  return { status, retryAfter, error: errorOf(status) };
}

/** Whether a `Reply`'s error, which is all that a record keeps of it, came from a server's status. */
export const isStatusError = (error: string | null): boolean => !!error?.startsWith("HTTP");

function errorOf(status: number): string {
  const redirect = "a redirect, which is never followed: give the final URL as the endpoint";
  if (!status) return redirect;
  return status >= 300 && status < 400 ? `HTTP ${status}, ${redirect}` : `HTTP ${status}`;
}
