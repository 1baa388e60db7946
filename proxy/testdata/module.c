/* A module with one read, NAP.READ, that blocks until NAP.WAKE and lacks the "blocking" flag. */

static int (*getApi)(const char *name, void *function);
static void *(*blockClient)(void *ctx, void *onReply, void *onTimeout, void *onFree, long long millis);
static int (*unblockClient)(void *blocked, void *data);
static int (*replyWithSimpleString)(void *ctx, const char *text);
static void *napping;

static int replyOK(void *ctx, void **argv, int argc) { return replyWithSimpleString(ctx, "OK"); }

static int nap(void *ctx, void **argv, int argc) {
	napping = blockClient(ctx, replyOK, 0, 0, 0);
	return 0;
}

static int wake(void *ctx, void **argv, int argc) {
	if (napping) unblockClient(napping, 0);
	napping = 0;
	return replyOK(ctx, argv, argc);
}

int RedisModule_OnLoad(void **ctx, void **argv, int argc) {
	void (*setAttributes)(void *ctx, const char *name, int version, int apiVersion);
	int (*createCommand)(void *ctx, const char *name, void *run, const char *flags, int firstKey, int lastKey, int step);
	getApi = ctx[0];
	getApi("RedisModule_SetModuleAttribs", &setAttributes);
	getApi("RedisModule_CreateCommand", &createCommand);
	getApi("RedisModule_BlockClient", &blockClient);
	getApi("RedisModule_UnblockClient", &unblockClient);
	getApi("RedisModule_ReplyWithSimpleString", &replyWithSimpleString);
	setAttributes(ctx, "nap", 1, 1);
	return createCommand(ctx, "nap.read", nap, "readonly", 0, 0, 0) || createCommand(ctx, "nap.wake", wake, "readonly", 0, 0, 0);
}
