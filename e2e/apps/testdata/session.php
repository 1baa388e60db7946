<?php
// Counts visits in a session that is kept in Redis. The gate is between reading and writing it.

set_error_handler(fn ($level, $message) => throw new ErrorException($message));
ini_set('session.save_handler', 'redis');
ini_set('session.save_path', 'tcp://' . getenv('REDIS_HOST') . ':' . getenv('REDIS_PORT'));
$redis = new Redis();
$redis->connect(getenv('REDIS_HOST'), (int) getenv('REDIS_PORT'));

for ($visits = 0; ; $visits++) {
    session_id('visitor');
    session_start();
    if (($_SESSION['visits'] ?? 0) !== $visits) {
        throw new LogicException("the session does not have its $visits visits");
    }
    $redis->incr('waiting:php');
    $redis->blPop(['gate:php'], 0);
    $_SESSION['visits'] = $visits + 1;
    session_write_close();
    $redis->incr('done:php');
}
