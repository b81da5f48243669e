<?xml version="1.0" encoding="utf-8"?>
<testsuites tests="2" failures="0" errors="0" time="11.285">
<testsuite name="sample" tests="2" failures="0" errors="0" time="11.285">
<testcase classname="sample" name="seed 4" time="11.24" />
<testcase classname="sample" name="seed 5" time="0.045" />
</testsuite>
</testsuites>
