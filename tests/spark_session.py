"""A Spark session that stays on 127.0.0.1 and in a scratch folder."""

import contextlib
import os
import sys

from pyspark.sql import SparkSession

from conftest import require


@contextlib.contextmanager
def spark_session(master, scratch, settings):
    require("java")
    os.environ.update(
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_LOCAL_HOSTNAME="127.0.0.1",
        PYSPARK_PYTHON=sys.executable,
        SPARK_LOCAL_DIRS=str(scratch),
    )
    local = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.warehouse.dir": str(scratch),
    }
    with SparkSession.builder.master(master).config(map=local | settings).getOrCreate() as session:
        yield session
