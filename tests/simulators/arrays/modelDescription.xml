<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="arrays" instantiationToken="arrays">
  <CoSimulation modelIdentifier="arrays" canHandleVariableCommunicationStepSize="true"/>
  <DefaultExperiment startTime="0" stopTime="1" stepSize="0.5"/>
  <ModelVariables>
    <Float64 name="x" valueReference="0" causality="parameter" variability="fixed" start="1"/>
    <Float64 name="twice" valueReference="1" causality="output"/>
    <Float64 name="profile" valueReference="2" causality="output"><Dimension start="3"/></Float64>
    <Int32 name="noise.seed" valueReference="3" causality="parameter" variability="fixed" start="0"/>
  </ModelVariables>
  <ModelStructure><Output valueReference="1"/><Output valueReference="2"/></ModelStructure>
</fmiModelDescription>
