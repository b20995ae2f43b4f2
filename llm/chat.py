"""One chat completion from OpenAI or a compatible server, whatever options it refuses."""

import json
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from labtab.tabular import DataError

if TYPE_CHECKING:
    import openai

CONNECT_SECONDS = 10.0
# A shorter key is a placeholder for a local server, and hiding it would garble other words.
SHORTEST_SECRET = 8
OPTION_WORDS = {
    "format": re.compile(r"response.format|json.schema|json.object|json mode|structured output"),
    "limit": re.compile(r"max.(completion.|output.|new.)?tokens"),
    "temperature": re.compile(r"temperature"),
}
TOO_LONG = re.compile(r"context.(length|window|size)|(prompt|input) is too long")
BAD_KEY = re.compile(r"api.key")
BAD_MODEL = re.compile(
    r"(invalid|unknown|no such|unsupported) model|model.*(not.found|not exist)|not a valid model"
)

# For each option, the ways to say it that are left to try, the preferred one first.
Options = dict[str, list[dict[str, Any]]]


class NoReply(Exception):
    """The server is the right one, but stayed busy, broken or silent through every retry."""


@dataclass(frozen=True)
class Reply:
    """What came back. If `text` proves useless, `trouble` may say why."""

    text: str
    trouble: str | None
    model: str
    prompt_tokens: int | None
    completion_tokens: int | None


def public_address(url: str) -> str:
    """Return the URL without the parts that can hold a secret."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"


class Chat:
    """A connection to one model. The openai client retries time-outs, 429 and 5xx itself."""

    def __init__(self, model: str, url: str, key: str, timeout: float, retries: int) -> None:
        import openai

        self._model, self._address, self._key = model, public_address(url), key
        self._timeout = timeout
        self._client = openai.OpenAI(
            base_url=url,
            api_key=key or "none",  # local servers need no key, but the client insists on one
            timeout=openai.Timeout(timeout, connect=min(timeout, CONNECT_SECONDS)),
            max_retries=retries,
        )

    def close(self) -> None:
        self._client.close()

    def ask(self, prompt: str, options: Options) -> Reply:
        """Send `prompt`, removing from `options` each way that the server refuses.

        Raises:
            DataError: The key, model or address is wrong, or the request cannot be made to fit.
            NoReply: Asking again later may work.
        """
        import openai

        # No error of the client is chained: its text may quote the key.
        while True:
            request = {key: value for ways in options.values() for key, value in ways[0].items()}
            try:
                response = self._client.chat.completions.with_raw_response.create(
                    model=self._model, messages=[{"role": "user", "content": prompt}], **request
                )
            except openai.APIStatusError as error:
                refused = _refused_option(error, options)
                if refused is None:
                    raise self._status_error(error) from None
                options[refused].pop(0)
            except openai.APIConnectionError as error:
                raise self._connection_error(error) from None
            else:
                return self._reply(self._without_key(response.text))

    def _reply(self, body: str) -> Reply:
        try:
            data = json.loads(body)
        except ValueError:
            data = None
        if not isinstance(data, dict):
            raise self._wrong_address("answers, but not with JSON")
        choice = _at(data, "choices", 0)
        content = _at(choice, "message", "content")
        if isinstance(content, list):
            content = "".join(str(_at(part, "text") or "") for part in content)
        trouble = None
        if choice is None:
            trouble = f"the reply had no choices ({str(data.get('error', 'and no error'))[:200]})"
        elif refusal := _at(choice, "message", "refusal"):
            trouble = f"it refused ({str(refusal)[:200]})"
        elif _at(choice, "finish_reason") == "content_filter":
            trouble = "the server's content filter stopped the answer"
        elif _at(choice, "finish_reason") == "length":
            trouble = "the answer was cut off at the length limit (raise max_tokens)"
        read, written = (_at(data, "usage", f"{kind}_tokens") for kind in ("prompt", "completion"))
        return Reply(
            text=content if isinstance(content, str) else "",
            trouble=trouble,
            model=str(data.get("model") or self._model),
            prompt_tokens=read if isinstance(read, int) else None,
            completion_tokens=written if isinstance(written, int) else None,
        )

    def _status_error(self, error: "openai.APIStatusError") -> Exception:
        status, words = error.status_code, _words(error)
        message = self._without_key(str(_at(error.body, "message") or error.body))
        said = f"{status}: {' '.join(message.split())[:300]}"
        if status == 401 or (status == 400 and BAD_KEY.search(words)):
            fault = "does not accept the key" if self._key else "needs a key"
            return DataError(f"{self._address} {fault}. Set OPENAI_API_KEY to a key for it.")
        if status == 402 or "insufficient_quota" in words:
            return DataError(
                f"The key has no credit left at {self._address}. Add some, or set "
                "OPENAI_API_KEY to another key."
            )
        if status == 403:
            return DataError(
                f"{self._address} denies access to {self._model!r} ({said}). "
                "Change OPENAI_API_KEY or the model (--model)."
            )
        if BAD_MODEL.search(words):
            return DataError(
                f"{self._address} has no model {self._model!r}. "
                f"Change the model (--model).{self._offered_models()}"
            )
        if status in (404, 405, 501):
            return self._wrong_address(f"has no chat completions (status {status})")
        if TOO_LONG.search(words) or status == 413:
            return DataError(
                f"The prompt is too long for {self._model!r} ({said}). Give the server a larger "
                "context, or lower the proposer's max_prompt_chars."
            )
        if status in (408, 409, 429) or status >= 500:
            return NoReply(f"the server kept answering {said}")
        return DataError(
            f"{self._address} refuses the request ({said}). "
            "Check the model (--model) and the address (--base-url)."
        )

    def _connection_error(self, error: "openai.APIConnectionError") -> Exception:
        # By name, because releases of the client are built on different HTTP packages.
        cause = type(error.__cause__).__name__
        if cause in ("ReadTimeout", "WriteTimeout"):
            return NoReply(f"no answer came within {self._timeout:g} s (raise timeout)")
        return self._wrong_address(f"cannot be reached ({cause})")

    def _wrong_address(self, fault: str) -> DataError:
        return DataError(
            f"{self._address} {fault}. Check that the server is running, and its address "
            "(--base-url or OPENAI_BASE_URL), which usually ends in /v1."
        )

    def _offered_models(self) -> str:
        import openai

        try:
            response = self._client.with_options(max_retries=0).models.with_raw_response.list()
            names = sorted(str(model["id"]) for model in json.loads(response.text)["data"])
        except (openai.OpenAIError, ValueError, LookupError, TypeError):
            return ""
        more = f" and {len(names) - 10} more" if len(names) > 10 else ""
        return f" It offers {', '.join(names[:10])}{more}." if names else ""

    def _without_key(self, text: str) -> str:
        return text.replace(self._key, "[key]") if len(self._key) >= SHORTEST_SECRET else text


def _refused_option(error: "openai.APIStatusError", options: Options) -> str | None:
    """Return the option that the server objects to, if there is another way to try.

    Some servers report a refusal as a 500, and some echo the whole request after their complaint,
    so the option named first is taken. A bad request that names none is blamed on the format.
    """
    if error.status_code not in (400, 422, 500, 501):
        return None
    words = _words(error)
    changeable = [option for option, ways in options.items() if len(ways) > 1]
    named = [
        (match.start(), option)
        for option in changeable
        if (match := OPTION_WORDS[option].search(words))
    ]
    if named:
        return min(named)[1]
    explained = any(pattern.search(words) for pattern in (TOO_LONG, BAD_KEY, BAD_MODEL))
    return (
        "format" if error.status_code < 500 and "format" in changeable and not explained else None
    )


def _words(error: "openai.APIStatusError") -> str:
    return f"{error.param or ''} {error.body}".lower()


def _at(data: Any, *path: str | int) -> Any:
    """Follow a path into JSON of unknown shape; None where it breaks off."""
    try:
        for step in path:
            data = data[step]
    except (LookupError, TypeError):
        return None
    return data
