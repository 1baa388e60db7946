# A Sidekiq job. With the argument "enqueue", it queues one after the other, and waits for each.
require "sidekiq"

class Job
  include Sidekiq::Worker

  def perform(number)
    Sidekiq.redis do |redis|
      redis.incr("waiting:sidekiq")
      redis.blpop("gate:sidekiq")
      redis.rpush("results:sidekiq", number)
    end
  end
end

if ARGV == ["enqueue"]
  (1..).each do |number|
    Job.perform_async(number)
    Sidekiq.redis do |redis|
      _, result = redis.blpop("results:sidekiq")
      raise "job #{result} ran in place of job #{number}" unless result == number.to_s
      redis.incr("done:sidekiq")
    end
  end
end
