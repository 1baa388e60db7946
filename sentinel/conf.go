package sentinel

// confFile is a sentinel.conf in the role of the store. What it loads, settings
// included, is used as it is; Config.Settings adds only Voter, ForgetAfter,
// KeepReplicas and Port. Config.Masters is empty beside it.
type confFile struct {
	store
}
