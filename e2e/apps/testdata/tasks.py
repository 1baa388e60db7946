"""Celery's tasks. As a program, it calls them one after the other, and waits for each result."""

import itertools

import celery

import gate

app = celery.Celery("tasks", broker=gate.URL, backend=gate.URL)


@app.task(name="double")
def double(number):
    gate.wait("celery")
    return 2 * number


if __name__ == "__main__":
    for number in itertools.count():
        result = double.delay(number).get()
        assert result == 2 * number, result
        gate.done("celery")
