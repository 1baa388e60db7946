package doctor

import (
	"context"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// info holds the fields of INFO. It is empty if the node did not give them.
type info map[string]string

func readInfo(ctx context.Context, client *redis.Client) info {
	fields := info{}
	for line := range strings.Lines(client.Info(ctx).Val()) {
		if name, value, found := strings.Cut(strings.TrimSpace(line), ":"); found {
			fields[name] = value
		}
	}
	return fields
}

func (i info) number(field string) int64 {
	number, _ := strconv.ParseInt(i[field], 10, 64)
	return number
}

func (i info) hasKeys() bool {
	for name, value := range i {
		if strings.HasPrefix(name, "db") && strings.HasPrefix(value, "keys=") {
			return true
		}
	}
	return false
}

func (i info) server() string {
	if version := i["valkey_version"]; version != "" {
		return "Valkey " + version
	}
	return "Redis " + i["redis_version"]
}
