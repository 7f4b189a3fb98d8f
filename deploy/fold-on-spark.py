"""Folds a collector's pings into summaries on Apache Spark 4. See docs/large-studies.md.

  spark-submit --files analysis.json fold-on-spark.py PINGS SUMMARIES -- webext-study fold --plan analysis.json

Every worker needs Node and webext-study, of the version that will read the summaries.
"""

import argparse
import subprocess
import sys
import tempfile
from contextlib import suppress

from pyspark import SparkFiles
from pyspark.sql import SparkSession, functions as sql

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("--parts", type=int, default=200, help="how many folds share the clients")
parser.add_argument("pings", help="the data folder, or a backup, at any path that Spark can read")
parser.add_argument("summaries", help="a new folder")
parser.add_argument("fold", nargs="+", help="after --, the command that folds one part")
args = parser.parse_args()
if args.parts < 1:
    parser.error("--parts must be 1 or more")


def fold(rows):
    """Pipes one part through the command, which writes nothing until it has read all."""
    with tempfile.TemporaryFile("w+") as errors:
        pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors)
        shipped = SparkFiles.getRootDirectory()  # Where --files puts them.
        with subprocess.Popen(args.fold, cwd=shipped, encoding="utf-8", **pipes) as process:
            # If it has refused its options, its own message says more.
            with suppress(BrokenPipeError), process.stdin:
                process.stdin.writelines(row.line + "\n" for row in rows)
            yield from (line.rstrip("\n") for line in process.stdout)
        if process.returncode:
            errors.seek(0)
            raise RuntimeError(f"fold exited with {process.returncode}: {errors.read()[-2000:]}")


# The folder gets its list before its parts, and Hadoop would refuse a folder that exists.
session = SparkSession.builder.appName("webext-study fold")
spark = session.config("spark.hadoop.validateOutputSpecs", "false").getOrCreate()
Path = spark.sparkContext._jvm.org.apache.hadoop.fs.Path
folder = Path(args.summaries)
files = folder.getFileSystem(spark.sparkContext._jsc.hadoopConfiguration())
if files.exists(folder):
    sys.exit(f"{args.summaries} exists: give the summaries a new folder")

pings = spark.read.option("pathGlobFilter", "*.{ndjson,jsonl}{,.gz}").text(args.pings)
if not pings.inputFiles():
    sys.exit(f"{args.pings} has no files of pings")

# First, so that the report refuses what a job leaves that has broken off.
listing = files.create(Path(folder, "_parts"))
listing.writeBytes("".join(f"part-{part:05}\n" for part in range(args.parts)))
listing.close()

# A byte-order mark would hide the client's id, and a NUL make fold take its input for UTF-16.
line = sql.translate(sql.regexp_replace("value", "^\ufeff+", ""), "\0", "?")
place = ["_metadata.file_name", "_metadata.file_block_start", sql.monotonically_increasing_id()]
(
    pings.select(line.alias("line"), sql.struct(*place).alias("place"))
    .repartition(args.parts, sql.get_json_object("line", "$.clientId"))
    # In the order in which report reads them, as that decides between two copies of a ping.
    .sortWithinPartitions("place")
    .select("line")
    .rdd.mapPartitions(fold)
    .saveAsTextFile(args.summaries)
)
