"""Reading and writing files. The public names are exported by `dbs_env`."""
